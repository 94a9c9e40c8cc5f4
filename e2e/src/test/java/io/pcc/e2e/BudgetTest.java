package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/**
 * Copies that go cold, and bandwidth limits. A limit is checked as an upper bound, so a slow
 * machine can't fail the test.
 */
class BudgetTest extends RigTest {
  @Test
  void aHotFileIsAttachedAndAnIdleOneDetachedUnlessItIsPinnedOpenOrDirty() throws IOException {
    Path origin = rig.directory("origin");
    for (String name : List.of("hot", "lasting", "pinned", "open")) {
      Data.writeSettled(origin.resolve(name), 100);
    }
    PccMount mount =
        rig.mount(
            origin,
            "--cold-after",
            "3s",
            "--rule",
            "fname=hot&heat>2",
            "--rule",
            "fname=hot none",
            "--rule",
            "fname=lasting cold_after=never",
            RW_NO_AUTO_RESTORE);
    Shell.bash("cd \"$1\"; cat lasting hot > /dev/null; echo x > dirty", mount.point);
    InProcess.pcc("pin", mount.file("pinned")).ok();
    assertThat(mount.counter("attaches")).isEqualTo(3);
    try (var _ = Files.newInputStream(mount.file("open"))) {
      Shell.bash("cat \"$1\" \"$1\" \"$1\" > /dev/null", mount.file("hot"));
      assertThat(mount.counter("attaches")).isEqualTo(5);
      Eventually.until(() -> mount.type("hot").equals("none"));
      assertThat(Stream.of("lasting", "pinned", "open", "dirty").map(mount::type))
          .containsExactly("readonly", "readonly", "readonly", "readwrite");
    }
    mount.remount();
    Eventually.until(() -> mount.type("open").equals("none") && mount.type("dirty").equals("none"));
    assertThat(mount.type("lasting")).isEqualTo("readonly");
    assertThat(mount.atOrigin("dirty")).hasContent("x");
  }

  @Test
  void aWarmUpKeepsToItsLimitUntilAProgramNeedsTheFile() throws Exception {
    Path origin = rig.directory("origin");
    byte[] data = Data.writeSettled(origin.resolve("large"), 256 * MIB);
    PccMount mount = rig.mount(origin, "--warmup-bandwidth", "1Mi");
    long start = System.nanoTime();
    Process given =
        Shell.builder(Shell.CHECKOUT.resolve("pcc"), "attach", mount.file("large")).start();
    rig.onClose(given::destroy);
    assertWithinLimit(mount, "originReadBytes", start);
    given.destroy();
    Eventually.until(() -> mount.stat("usedBytes") == 0);
    Process attach =
        Shell.builder(Shell.CHECKOUT.resolve("pcc"), "attach", mount.file("large")).start();
    rig.onClose(attach::destroy);
    Eventually.until(() -> mount.stat("usedBytes") > 0);
    Shell.bash("head -c 1 \"$1\" > /dev/null", mount.file("large"));
    Eventually.until(() -> !attach.isAlive());
    assertThat(attach.exitValue()).isZero();
    Data.assertContent(mount.file("large"), data);
  }

  @Test
  void aRestoreKeepsToItsLimitUntilSomethingWaitsForIt() throws IOException {
    PccMount mount = rig.mountLocal(RW, "--restore-after", "0", "--restore-bandwidth", "1Mi/s");
    long start = System.nanoTime();
    byte[] data = Data.write(mount.file("large"), 256 * MIB);
    assertWithinLimit(mount, "originWrittenBytes", start);
    mount.restoreAll();
    Data.assertContent(mount.atOrigin("large"), data);
  }

  @Test
  void aCacheWhoseIndexHasNoTenantsOpensWhole() throws IOException {
    PccMount mount = rig.mountLocal(RW_NO_AUTO_RESTORE);
    byte[] data = Data.write(mount.file("clean"), 2 * MIB);
    mount.restoreAll();
    mount.unmount();
    Shell.run(
            "sqlite3",
            mount.cache.resolve("index/index.db"),
            "DROP INDEX by_tenant; DROP INDEX by_cold; ALTER TABLE copies DROP tenant; ALTER TABLE copies DROP cold_after")
        .ok();
    assertThat(mount.cache.resolve("index/closed")).exists();
    mount.mount();
    assertThat(mount.stat("cachedBytes")).isEqualTo(2 * MIB);
    Data.assertContent(mount.file("clean"), data);
    assertThat(mount.counter("originReadBytes")).isZero();
  }

  private static void assertWithinLimit(PccMount mount, String counter, long start) {
    Eventually.until(() -> mount.counter(counter) >= 2 * MIB);
    assertThat(mount.counter(counter) / MIB)
        .isLessThanOrEqualTo(Duration.ofNanos(System.nanoTime() - start).toSeconds() + 2);
  }
}
