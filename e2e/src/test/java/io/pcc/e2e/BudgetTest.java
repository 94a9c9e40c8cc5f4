package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import org.junit.jupiter.api.Test;

/**
 * The flags for cold copies and for bandwidth limits. A limit is checked as an upper bound, so a
 * slow machine can't fail the test.
 */
class BudgetTest extends RigTest {
  @Test
  void aWarmUpKeepsToItsLimitUntilAProgramNeedsTheFile() throws Exception {
    Path origin = rig.directory("origin");
    byte[] data = Data.writeSettled(origin.resolve("large"), 128 * MIB);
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
  void aRestoreKeepsToItsLimitAndTheIdleCopyIsThenDetached() throws IOException {
    PccMount mount =
        rig.mountLocal(
            RW, "--restore-after", "0", "--restore-bandwidth", "1Mi/s", "--cold-after", "1s");
    long start = System.nanoTime();
    byte[] data = Data.write(mount.file("large"), 32 * MIB);
    assertWithinLimit(mount, "originWrittenBytes", start);
    mount.restoreAll();
    Data.assertContent(mount.atOrigin("large"), data);
    Eventually.until(() -> mount.stat("usedBytes") == 0);
    assertThat(mount.type("large")).isEqualTo("none");
  }

  private static void assertWithinLimit(PccMount mount, String counter, long start) {
    Eventually.until(() -> mount.counter(counter) >= 2 * MIB);
    assertThat(mount.counter(counter) / MIB)
        .isLessThanOrEqualTo(Duration.ofNanos(System.nanoTime() - start).toSeconds() + 2);
  }
}
