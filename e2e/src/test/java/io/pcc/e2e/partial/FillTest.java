package io.pcc.e2e.partial;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.CuttableDisk;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

/** How much of a file each fill fetches, and the life cycle of a partial copy. */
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
  void eachFillTakesItsShareAndKeepsItOverARestart() throws IOException {
    PccMount mount =
        rig.mountLocal(
            "--rule",
            "fname=exact fill=exact",
            "--rule",
            "fname=blocks fill=blocks block_size=256K",
            "--rule",
            "fname=whole fill=whole",
            "--rule",
            "* ro");
    Map<String, Integer> shares =
        Map.of(
            "exact", 3 * 4096, "blocks", MIB / 2, "whole", LARGE, "auto", 2 * MIB, "small",
            20 * MIB);
    String ranges = "[(5 * MIB, 4096), (17 * MIB + 4000, 200)]";
    shares.forEach(
        (name, _) ->
            PatternFiles.make(mount.atOrigin(name), name.equals("small") ? 20 * MIB : LARGE));

    shares.forEach((name, _) -> PatternFiles.check(mount.file(name), ranges));

    shares.forEach(
        (name, share) ->
            Eventually.passes(
                () -> assertThat(cached(mount, name)).as(name).isEqualTo((long) share)));
    assertThat(mount.counter("originReadBytes"))
        .isEqualTo(shares.values().stream().mapToLong(share -> share).sum());
    mount.remount();
    shares.forEach((name, _) -> PatternFiles.check(mount.file(name), ranges));
    assertThat(mount.counter("originReadBytes")).isZero();
    assertThat(mount.stat("usedBytes")).isBetween(LARGE + 22L * MIB, LARGE + 23L * MIB);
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
  void aLargeFileIsTakenWholeOnceItIsReadInOrderOrAttached() throws IOException {
    PccMount mount = rig.mountLocal();
    for (String name : List.of("read", "attached")) {
      PatternFiles.make(mount.atOrigin(name), LARGE);
      PatternFiles.check(mount.file(name), "[(30 * MIB, 1)]");
    }

    PatternFiles.check(mount.file("read"), "in_order(9 * MIB)");
    Shell.pcc("attach", mount.file("attached")).ok();

    assertThat(cached(mount, "attached")).isEqualTo(LARGE);
    Eventually.until(() -> cached(mount, "read") == LARGE);
    PatternFiles.check(mount.file("read"), "in_order(41 * MIB)");
    PatternFiles.check(mount.file("attached"), "in_order(41 * MIB)");
    assertThat(mount.counter("originReadBytes")).isEqualTo(2L * LARGE);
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
  void changingAFewBytesOfALargeFileFetchesNoneOfIt() throws IOException {
    PccMount mount = rig.mountLocal(RW);
    PatternFiles.make(mount.atOrigin("f"), LARGE);
    PatternFiles.check(mount.file("f"), "[(9 * MIB, 100)]");

    Shell.python(
        mount.point,
        """
        reader = os.open('f', os.O_RDONLY)
        writer = os.open('f', os.O_RDWR)
        os.pwrite(writer, b'changed', 9 * MIB)
        os.close(writer)
        os.posix_fadvise(reader, 0, 0, os.POSIX_FADV_DONTNEED)
        assert os.pread(reader, 7, 9 * MIB) == b'changed'
        assert os.pread(os.open(sys.argv[1], os.O_RDONLY), 7, 9 * MIB) == b'changed'
        """,
        mount.atOrigin("f"));

    assertThat(mount.counter("originReadBytes")).isLessThan(2 * MIB);
  }

  @Test
  void aPartialCopyFollowsARenameAndGoesWithAnOutsidersChange() throws IOException {
    PccMount mount = rig.mountLocal("--rule", "* fill=blocks", "--revalidate", "0");
    PatternFiles.make(mount.atOrigin("f"), 8 * MIB);
    PatternFiles.check(mount.file("f"), "[(3 * MIB, 100)]");
    Files.move(mount.file("f"), Files.createDirectory(mount.file("d")).resolve("f"));
    mount.remount();
    PatternFiles.check(mount.file("d/f"), "[(3 * MIB, 100)]");
    assertThat(mount.counter("originReadBytes")).isZero();
    mount.unmount();

    byte[] other = Data.writeSettled(mount.atOrigin("d/f"), 8 * MIB);
    mount.mount();

    Data.assertContent(mount.file("d/f"), other);
  }

  @Test
  void damageToTheDataOrTheMapOfAPartialCopyIsNeverServed() throws IOException {
    PccMount mount = rig.mountLocal("--rule", "* fill=blocks");
    PatternFiles.make(mount.atOrigin("f"), 8 * MIB);
    for (String damage :
        List.of(
            "printf x | dd of=\"$(echo clean/*/*)\" bs=1 seek=3145800 conv=notrunc",
            "printf '\\0\\200\\200\\200\\2' > ranges/*")) {
      PatternFiles.check(mount.file("f"), "[(3 * MIB, 100)]");
      mount.unmount();
      Shell.bash("cd \"$1\"; " + damage, mount.cache);
      mount.mount();

      PatternFiles.check(mount.file("f"), "[(3 * MIB, 100), (2 * MIB, 100)]");

      assertThat(mount.counter("checksumErrors")).isEqualTo(damage.contains("ranges") ? 0 : 1);
    }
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
