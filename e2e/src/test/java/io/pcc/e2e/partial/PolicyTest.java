package io.pcc.e2e.partial;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import java.io.IOException;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Each eviction policy, under concurrent readers. */
class PolicyTest extends RigTest {
  @ParameterizedTest
  @ValueSource(strings = {"frequency", "lru", "random"})
  void readersGetTheirOwnBytesWhileSectionsAreEvictedUnderThemAndTheAgentIsKilled(String policy)
      throws IOException {
    PccMount mount =
        rig.mountWithKeeper(
            rig.directory("origin"),
            rig.path("cache"),
            "--size",
            "24Mi",
            "--eviction",
            policy,
            "--rule",
            "fname=0 fill=exact",
            "--rule",
            "fname=1 fill=blocks block_size=128K",
            "--rule",
            "* ro");
    PatternFiles.run(
        mount.origin,
        "for name, size in enumerate((20, 30, 36, 5)): make(str(name), size * MIB + 77)");
    String readers =
        """
        def read(choice):
            for round in range(10):
                name = str(choice.randrange(4))
                start = choice.randrange(30 * MIB)
                check(name, in_order(start + 4 * MIB, start) if round % 3 == 0 else
                      [(choice.randrange(36 * MIB), choice.choice((1, 4096, 300000))) for _ in range(12)])
        readers = [spawn(lambda: read(random.Random(f'{seed} {sys.argv[1]}'))) for seed in range(6)]
        if len(sys.argv) > 2:
            until(lambda: os.listdir(sys.argv[3]))
            os.kill(int(sys.argv[2]), signal.SIGKILL)
        assert all([done(reader) for reader in readers])
        """;
    PatternFiles.run(mount.point, readers, 1);
    assertThat(mount.counter("checksumErrors")).isZero();
    assertThat(mount.counter("partialEvictions")).isPositive();

    PatternFiles.run(mount.point, readers, 2, mount.pid(), mount.cache.resolve("checksums"));
    mount.awaitNextAgent();

    assertThat(mount.counter("checksumErrors")).isZero();
    Eventually.until(
        () ->
            Data.names(mount.cache.resolve("partial")).isEmpty()
                && mount.stat("usedBytes") <= 0.9 * 24 * MIB);
    assertThat(Data.allocated(mount.cache.resolve("clean"))).isLessThan(24L * MIB);
  }
}
