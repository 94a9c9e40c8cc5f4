package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.MountTest;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Requirements;
import io.pcc.e2e.rig.Shell;
import io.pcc.e2e.rig.SlowOrigin;
import java.io.IOException;
import java.io.OutputStream;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.FileTime;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Faults that users of other caches have met on one node. */
class ScenarioTest extends MountTest {
  @Test
  void dirtyDataPastTheCachesSizeOutlastsACutOrigin() throws IOException {
    PccMount mount =
        rig.mount(
            rig.networkDirectory(),
            RW,
            "--size",
            "16Mi",
            "--restore-after",
            "100ms",
            "--restore-every",
            "200ms");
    byte[] data = Data.randomBytes(24 * MIB, 1);
    try (OutputStream first = Files.newOutputStream(mount.file("first"));
        OutputStream second = Files.newOutputStream(mount.file("second"))) {
      rig.cutOrigin();
      first.write(data);
      first.close();
      second.write(data);
      assertThat(mount.stat("dirtyBytes")).isEqualTo(48L * MIB);
      assertThat(mount.counter("evictions")).isZero();
      rig.slowOrigin().heal();
    }
    Eventually.until(() -> mount.stat("dirtyFiles") == 0);
    Path outside = rig.slowOrigin().asOutsider(mount.origin);
    Eventually.passes(() -> Data.assertContent(outside.resolve("first"), data));
    Eventually.passes(() -> Data.assertContent(outside.resolve("second"), data));
    Eventually.until(() -> mount.stat("usedBytes") <= 16 * MIB);
  }

  @Test
  void restoringACopiedTreeMovesNoMtime() throws IOException {
    Requirements.program("rsync");
    Path source = rig.directory("source");
    Shell.bash(
        "cd \"$1\"; mkdir d; for i in {1..20}; do head -c $((i * 70000)) /dev/urandom > d/$i; touch -d \"-$i days\" d/$i; done; chmod 444 d/1",
        source);
    PccMount mount = rig.mount(rig.networkDirectory(), RW, "--restore-after", "300ms");
    Shell.bash("rsync -a \"$1/\" \"$2/rsync\"; cp -pr \"$1\" \"$2/cp\"", source, mount.point);
    Eventually.until(() -> mount.stat("dirtyFiles") == 0);
    assertThat(mount.counter("restores")).isGreaterThanOrEqualTo(40);
    for (Path tree :
        List.of(
            mount.file("rsync"), mount.file("cp"), mount.atOrigin("rsync"), mount.atOrigin("cp"))) {
      assertThat(Shell.run("rsync", "-anic", source + "/", tree).ok()).isEmpty();
    }
  }

  @Test
  void aChangeWithTheSameSizeAndMtimeShowsAfterRevalidate() throws IOException {
    PccMount mount = rig.mount(rig.networkDirectory(), "--revalidate", "1s");
    Path outside = rig.slowOrigin().asOutsider(mount.atOrigin("f"));
    Data.assertContent(mount.file("f"), Data.writeSettled(outside, 3 * MIB));
    assertThat(mount.type("f")).isEqualTo("readonly");
    FileTime mtime = Files.getLastModifiedTime(outside);
    byte[] changed = Data.randomBytes(3 * MIB, 2);
    Files.write(outside, changed, StandardOpenOption.WRITE);
    Files.setLastModifiedTime(outside, mtime);
    Eventually.passes(() -> Data.assertContent(mount.file("f"), changed));
  }

  /** How much of it is cached depends on the order of the kernel's reads. */
  @Test
  void aFileTwiceTheCachesSizeIsReadWithinThatSize() throws IOException {
    PccMount mount = rig.mountLocal("--size", "16Mi");
    Data.assertContent(mount.file("small"), Data.write(mount.atOrigin("small"), 2 * MIB));
    byte[] large = Data.write(mount.atOrigin("large"), 32 * MIB);
    Data.assertContent(mount.file("large"), large);
    Data.assertContent(mount.file("large"), large);
    assertThat(Data.allocated(mount.cache)).isLessThan(16L * MIB);
    assertThat(mount.counter("refusedAttaches")).as("it never fits whole").isPositive();
  }

  @ParameterizedTest
  @ValueSource(strings = {"chattr +i", "chmod a-w"})
  void anUnwritableCacheSendsIoToTheOriginWithOneWarning(String how) throws IOException {
    Path cache = rig.disk(64).resolve("cache");
    assertFallsBack(
        rig.mountWithCache(rig.directory("origin"), cache, RW_NO_AUTO_RESTORE),
        () -> Shell.bash("find \"$1\" -type d -exec $2 {} +", cache, how));
  }

  @Test
  void anUnmountedCacheDiskSendsIoToTheOriginAndNothingFillsTheRootDisk() throws IOException {
    Path disk = rig.disk(64);
    assertFallsBack(
        rig.mountWithCache(rig.directory("origin"), disk, RW_NO_AUTO_RESTORE),
        () -> Shell.run("umount", "-l", disk).ok());
    assertThat(disk).isEmptyDirectory();
  }

  private static void assertFallsBack(PccMount mount, Runnable breakCache) throws IOException {
    byte[] cached = Data.write(mount.atOrigin("cached"), 2 * MIB);
    Data.assertContent(mount.file("cached"), cached);
    byte[] dirty = Data.write(mount.file("dirty"), 2 * MIB);
    breakCache.run();
    Data.assertContent(mount.file("cached"), cached);
    Eventually.until(() -> !mount.stats().get("warnings").isEmpty());
    for (String name : List.of("a", "b", "cached")) {
      byte[] written = Data.write(mount.file(name), 3 * MIB);
      Data.assertContent(mount.atOrigin(name), written);
      Data.assertContent(mount.file(name), written);
    }
    Eventually.passes(() -> Data.assertContent(mount.atOrigin("dirty"), dirty));
    assertThat(mount.log().lines().filter(line -> line.contains("WARNING")))
        .singleElement()
        .asString()
        .contains("I/O goes to the origin");
    mount.unmount();
  }

  @Test
  void afterARemountTheOriginSendsNoFileData() throws IOException {
    PccMount mount =
        rig.mount(rig.networkDirectory(), "--rule", "fname=written rw", "--rule", "* ro");
    byte[] read = Data.writeSettled(rig.slowOrigin().asOutsider(mount.atOrigin("read")), 16 * MIB);
    Data.assertContent(mount.file("read"), read);
    byte[] written = Data.write(mount.file("written"), 16 * MIB);
    mount.remount();
    Stream.of("read", "written").map(mount::atOrigin).forEach(SlowOrigin::dropClientCache);
    long before = rig.slowOrigin().bytesFromOrigin();
    Data.assertContent(mount.file("read"), read);
    Data.assertContent(mount.file("written"), written);
    assertThat(rig.slowOrigin().bytesFromOrigin() - before).isLessThan(64 << 10);
    assertThat(mount.counter("originReadBytes")).isZero();
  }

  @ParameterizedTest
  @CsvSource({"DELETE,rw", "WAL,rw", "DELETE,ro", "WAL,ro"})
  void sqliteLeavesASoundDatabaseAtTheOrigin(String journal, String mode) throws IOException {
    Requirements.program("sqlite3");
    PccMount mount =
        rig.mount(
            rig.networkDirectory(),
            "--rule",
            "* " + mode,
            "--restore-after",
            "50ms",
            "--restore-every",
            "200ms");
    Shell.bash(
        """
        sqlite3 "$1" "PRAGMA journal_mode=$2; CREATE TABLE t(id INTEGER PRIMARY KEY, v); CREATE INDEX by_v ON t(v);"
        for writer in 1 2 3; do
          for i in {1..10}; do echo 'INSERT INTO t(v) SELECT randomblob(500) FROM generate_series(1, 150);'; done | sqlite3 -bail -cmd '.timeout 100000' "$1" &
          writers+=($!)
        done
        for writer in "${writers[@]}"; do wait "$writer"; done
        """,
        mount.file("db"),
        journal);
    mount.unmount();
    assertThat(
            Shell.run(
                    "sqlite3",
                    rig.slowOrigin().asOutsider(mount.atOrigin("db")),
                    "PRAGMA integrity_check; SELECT count(*) FROM t")
                .ok())
        .isEqualTo("ok\n4500");
    assertThat(Data.names(mount.origin)).containsExactly("db");
  }

  @Test
  void writesThroughAMappingAfterItsCloseReachTheOrigin() throws IOException {
    PccMount mount = rig.mountLocal(RW, "--restore-after", "100ms");
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment mapping;
      try (FileChannel file =
          FileChannel.open(
              mount.file("f"),
              StandardOpenOption.CREATE,
              StandardOpenOption.READ,
              StandardOpenOption.WRITE)) {
        mapping = file.map(FileChannel.MapMode.READ_WRITE, 0, 8192, arena);
      }
      mapping.setString(0, "early");
      mount.restoreAll();
      assertThat(mount.isDirty("f")).as("dirty while it is mapped").isTrue();
      mapping.setString(0, "later");
    }
    Eventually.until(() -> !mount.isDirty("f"));
    assertThat(Files.readString(mount.atOrigin("f"))).startsWith("later");
  }

  @Test
  void aCachedFileStaysClosedToOtherUsers() throws IOException {
    PccMount mount = rig.mount(rig.networkDirectory());
    Shell.bash(
        "echo secret > \"$1\"; chown 1000:1000 \"$1\"; chmod 600 \"$1\"", mount.atOrigin("f"));
    assertThat(Shell.run(Shell.asUser(1000), "cat", mount.file("f")).ok()).isEqualTo("secret");
    assertThat(mount.type("f")).isEqualTo("readonly");
    assertThat(Shell.run(Shell.asUser(1001), "cat", mount.file("f")).err())
        .contains("Permission denied");
    assertThat(Shell.run(Shell.asUser(1000), "ls", mount.cache).err())
        .contains("Permission denied");
  }
}
