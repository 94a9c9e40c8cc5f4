package io.pcc.e2e.partial;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.CuttableDisk;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import org.junit.jupiter.api.Test;

/** Partial copies under the kernel's read-ahead, passthrough and a power cut. */
class FillTest extends RigTest {
  private static final int LARGE = 40 * MIB + 123;

  private static long cached(PccMount mount, String name) {
    return mount.state(name).get("cachedBytes").asLong();
  }

  private static void awaitStoredMaps(PccMount mount, int count) {
    Eventually.until(
        () ->
            Data.names(mount.cache.resolve("ranges")).size() == count
                && Data.names(mount.cache.resolve("partial")).isEmpty());
  }

  @Test
  void aCopyThatWasFilledInPiecesTurnsPassthroughAndRestoresOnlyWhatChanges() throws IOException {
    PccMount mount = rig.mountLocal("--rule", "* rw fill=exact");
    PatternFiles.make(mount.atOrigin("f"), 5 * MIB + 1);
    PatternFiles.check(mount.file("f"), "[(at, 5000) for at in range(4 * MIB, 0, -300000)]");
    mount.remount();

    PatternFiles.check(mount.file("f"), "in_order(6 * MIB)");

    Eventually.passes(
        () -> {
          PatternFiles.check(mount.file("f"), "in_order(6 * MIB)");
          assertThat(mount.counter("passthroughOpens")).isPositive();
        });
    assertThat(mount.counter("originReadBytes")).isLessThan(5 * MIB);
    awaitStoredMaps(mount, 0);
    Shell.pcc("scrub", mount.point).ok();
    assertThat(mount.counter("checksumErrors")).isZero();
    Shell.python(mount.point, "os.pwrite(os.open('f', os.O_RDWR), b'new', 2 * MIB)");
    mount.restoreUntilClean();
    assertThat(mount.counter("originWrittenBytes")).isEqualTo(MIB);
  }

  @Test
  void readAheadFollowsARunAndNoRandomRead() throws IOException {
    PccMount mount = rig.mountLocal("--rule", "* fill=blocks");
    Shell.run("truncate", "-s", "1G", mount.atOrigin("f")).ok();

    Shell.python(
        mount.point,
        "fd = os.open('f', os.O_RDONLY)\nfor at in range(999, 500, -50): os.pread(fd, 65536, at * MIB)");
    assertThat(cached(mount, "f")).isEqualTo(10L * MIB);

    Shell.run("dd", "if=" + mount.file("f"), "of=/dev/null", "bs=1M", "count=20").ok();
    Eventually.passes(() -> assertThat(cached(mount, "f")).isBetween(46L * MIB, 48L * MIB));
  }

  @Test
  void afterAPowerCutTheMapNamesOnlyWhatTheDiskHas() throws IOException {
    CuttableDisk disk = new CuttableDisk(rig);
    PccMount mount =
        rig.mountWithCache(
            rig.directory("origin"),
            disk.point,
            "--rule",
            "* fill=blocks",
            "--size",
            "20Mi",
            "--eviction",
            "lru");
    PatternFiles.make(mount.atOrigin("f"), LARGE);
    String everyThird = "[(at * MIB, 100) for at in range(%d, 40, 3)]";
    PatternFiles.check(mount.file("f"), everyThird.formatted(0));
    awaitStoredMaps(mount, 1);
    PatternFiles.check(mount.file("f"), everyThird.formatted(1));
    assertThat(mount.counter("partialEvictions")).isPositive();

    disk.commitJournal();
    disk.cut();
    mount.kill();
    disk.recover();
    Shell.bash("rm \"$1\"/checksums/*", mount.cache); // checksums would mask a wrong range map
    mount.mount();

    PatternFiles.check(mount.file("f"), "[(at * MIB, 100) for at in range(39, -1, -1)]");
  }
}
