package io.pcc.e2e.partial;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What a full cache keeps. */
class PolicyTest extends RigTest {
  private static long fetchedBy(PccMount mount, String script) {
    long before = mount.counter("originReadBytes");
    PatternFiles.run(mount.point, script);
    return mount.counter("originReadBytes") - before;
  }

  private static String reading(int from, int to) {
    return "for n in range(%d, %d): get(str(n))".formatted(from, to);
  }

  @ParameterizedTest
  @CsvSource({"frequency, 40, 46", "lru, 0, 0", "random, 3, 34"})
  void aLoopOverTwiceTheCacheHitsWhatItsPolicyLeaves(String policy, int least, int most)
      throws IOException {
    PccMount mount = rig.mountLocal("--size", "8Mi", "--eviction", policy);
    Shell.python(
        mount.origin, "for n in range(256): put(str(n), os.urandom(65536))\ntime.sleep(0.05)");
    fetchedBy(mount, reading(0, 256));

    long missed = fetchedBy(mount, reading(0, 256)) + fetchedBy(mount, reading(0, 256));

    assertThat(100 - missed * 100 / (32 * MIB)).isBetween((long) least, (long) most);
  }

  @Test
  void aScanDisplacesNothingAndANewDataSetComesInAtItsThirdEpoch() throws IOException {
    PccMount mount = rig.mountLocal("--size", "8Mi");
    Shell.python(
        mount.origin, "for n in range(90): put(str(n), os.urandom(MIB // 4))\ntime.sleep(0.05)");
    fetchedBy(mount, reading(0, 28));
    fetchedBy(mount, reading(28, 90));
    assertThat(fetchedBy(mount, reading(0, 28))).isZero();
    assertThat(mount.counter("refusedAttaches"))
        .as("what the alert for a full cache counts")
        .isZero();

    for (int epoch = 0; epoch < 3; epoch++) {
      assertThat(fetchedBy(mount, reading(60, 88))).isPositive();
    }

    assertThat(fetchedBy(mount, reading(60, 88))).isZero();
    Shell.pcc("attach", mount.file("0")).ok();
    assertThat(mount.type("0")).isEqualTo("readonly");
  }

  @Test
  void aFileLargerThanTheCacheIsCachedInPartAndEvictedInPart() throws IOException {
    PccMount mount = rig.mountLocal("--size", "32Mi");
    PatternFiles.make(mount.atOrigin("large"), 64 * MIB);
    PatternFiles.make(mount.atOrigin("other"), 8 * MIB);
    String whole = "check('large', in_order(64 * MIB))";
    fetchedBy(mount, whole);
    assertThat(fetchedBy(mount, whole)).isLessThan(64L * MIB * 65 / 100);

    String hot = "check('large', [(at * MIB, 10) for at in (57, 59)])";
    assertThat(fetchedBy(mount, hot + "\n" + hot + "\n" + hot)).isPositive();
    assertThat(fetchedBy(mount, hot)).isZero();

    Shell.pcc("attach", mount.file("other")).ok();
    assertThat(mount.state("large").get("cachedBytes").asLong()).isBetween(8L * MIB, 21L * MIB);
    Eventually.until(() -> Data.allocated(mount.cache) < 30 * MIB);
    mount.remount();
    fetchedBy(mount, whole);
    assertThat(mount.counter("checksumErrors")).isZero();
  }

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
