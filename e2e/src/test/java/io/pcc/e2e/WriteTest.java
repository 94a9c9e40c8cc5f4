package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.MountTest;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;

/** Read-write attach, and restore. */
class WriteTest extends MountTest {
  @Test
  void aNewFileIsEmptyAtTheOriginUntilItIsRestored() throws IOException {
    PccMount mount = rig.mountLocal("--rule", "fname=*.pt rw", "--restore-after", "never");
    byte[] data = Data.write(mount.file("model.pt"), 3 * MIB);
    assertThat(mount.atOrigin("model.pt")).isEmptyFile();
    assertThat(mount.file("model.pt")).hasSize(data.length);
    assertThat(mount.type("model.pt")).isEqualTo("readwrite");
    assertThat(mount.stat("dirtyBytes")).isEqualTo(data.length);
    assertThat(mount.requests("WRITE") == 0).isEqualTo(passthrough);
    Data.assertContent(mount.atOrigin("unmatched"), Data.write(mount.file("unmatched"), 3 * MIB));
    mount.unmount();
    Data.assertContent(mount.atOrigin("model.pt"), data);
  }

  @Test
  void aFileThatStaysOpenIsRestoredAgainAndAgain() throws IOException {
    PccMount mount = rig.mountLocal(RW, "--restore-every", "200ms");
    try (OutputStream log = Files.newOutputStream(mount.file("log"))) {
      for (String expected : List.of("x", "xx")) {
        log.write('x');
        Eventually.passes(() -> assertThat(mount.atOrigin("log")).hasContent(expected));
        assertThat(mount.isDirty("log")).isTrue();
      }
    }
  }

  @Test
  void aRestoreWritesInPlaceOnlyTheBlocksThatChanged() throws IOException {
    PccMount mount = rig.mount(rig.networkDirectory(), RW_NO_AUTO_RESTORE);
    byte[] data = Data.writeSettled(mount.atOrigin("f"), 12 * MIB);
    Object inode = Files.getAttribute(mount.atOrigin("f"), "unix:ino");
    Data.assertContent(mount.file("f"), data);
    mount.remount();
    long before = rig.slowOrigin().bytesToOrigin();
    try (FileChannel file = FileChannel.open(mount.file("f"), StandardOpenOption.WRITE)) {
      data[7 * MIB]++;
      file.write(ByteBuffer.wrap(data, 7 * MIB, 1), 7 * MIB);
    }
    mount.restoreAll();
    assertThat(mount.counter("originWrittenBytes")).isEqualTo(MIB);
    assertThat(rig.slowOrigin().bytesToOrigin() - before).isLessThan(2L * MIB);
    assertThat(Files.getAttribute(mount.atOrigin("f"), "unix:ino")).isEqualTo(inode);
    Data.assertContent(rig.slowOrigin().asOutsider(mount.atOrigin("f")), data);
  }

  @Test
  void aFileDeletedFirstIsNeverWrittenAndOneOverwrittenIsNeverFetched() throws IOException {
    PccMount mount = rig.mountLocal(RW_NO_AUTO_RESTORE);
    Data.write(mount.file("closed"), 3 * MIB);
    Files.delete(mount.file("closed"));
    try (OutputStream open = Files.newOutputStream(mount.file("open"))) {
      Files.delete(mount.file("open"));
      open.write(Data.randomBytes(MIB, 1));
    }
    mount.restoreAll();
    assertThat(mount.counter("originWrittenBytes")).isZero();
    assertThat(mount.origin).isEmptyDirectory();
    Eventually.until(() -> mount.stat("usedBytes") == 0);

    long fetched = mount.counter("originReadBytes");
    byte[] old = Data.writeSettled(mount.atOrigin("f"), 5 * MIB);
    byte[] data = Data.write(mount.file("f"), 2 * MIB);
    assertThat(mount.counter("originReadBytes")).isEqualTo(fetched);
    Data.assertContent(mount.atOrigin("f"), old);
    mount.restoreAll();
    Data.assertContent(mount.atOrigin("f"), data);
  }

  @Test
  void aDirtyFileIsRestoredBeforeItIsRenamedOverAnother() throws IOException {
    PccMount mount = rig.mountLocal(RW_NO_AUTO_RESTORE);
    Data.write(mount.atOrigin("model.pt"), MIB);
    byte[] data = Data.write(mount.file("model.tmp"), 3 * MIB);
    Files.move(mount.file("model.tmp"), mount.file("model.pt"), StandardCopyOption.ATOMIC_MOVE);
    Data.assertContent(mount.atOrigin("model.pt"), data);
  }

  @Test
  void anUnmatchedWriteIsAtTheOriginOnCloseEvenWhileAReaderHasTheCopy() throws IOException {
    PccMount mount = rig.mountLocal("--restore-after", "never");
    Files.writeString(mount.atOrigin("log"), "one\n");
    try (InputStream reader = Files.newInputStream(mount.file("log"))) {
      assertThat(reader.readAllBytes()).asString().isEqualTo("one\n");
      Files.writeString(mount.file("log"), "two\n", StandardOpenOption.APPEND);
      assertThat(mount.atOrigin("log")).hasContent("one\ntwo\n");
      assertThat(reader.readAllBytes()).asString().isEqualTo("two\n");
    }
  }

  @Test
  void aUsersReadOnlyFileIsRestoredToAnOriginThatSquashesRoot() throws IOException {
    Path origin = rig.slowOrigin().squashingClient(rig, rig.networkDirectory());
    PccMount mount = rig.mount(origin, RW_NO_AUTO_RESTORE);
    Shell.run(
            Shell.asUser(1000),
            "bash",
            "-ec",
            "cd $0; mkdir -m 700 d; umask 222; echo data > d/f; touch -c -h -d @1000 d/f",
            mount.point)
        .ok();
    assertThat(Shell.run("cat", mount.atOrigin("d/f")).err())
        .as("root is squashed")
        .contains("Permission denied");
    assertThat(Shell.run("cat", mount.file("d/f")).err())
        .as("through the cache too")
        .contains("Permission denied");
    assertThat(mount.stat("dirtyFiles")).isOne();
    mount.unmount();
    assertThat(
            Shell.run(
                    Shell.asUser(1000),
                    "bash",
                    "-ec",
                    "cat $0; stat -c '%a %u %Y' $0",
                    mount.atOrigin("d/f"))
                .ok())
        .isEqualTo("data\n444 1000 1000");
  }

  @Test
  void aFullOriginLeavesTheFileDirtyAndSaysWhyUntilThereIsRoom() throws IOException {
    Path origin = rig.memoryDisk("size=4m");
    PccMount mount = rig.mount(origin, RW, "--restore-after", "0");
    byte[] data = Data.write(mount.file("f"), 8 * MIB + 1);
    Eventually.passes(
        () -> assertThat(mount.state("f").get("waiting").asText()).contains("No space"));
    assertThat(mount.stats().get("warnings").toString())
        .contains("cannot restore f yet: No space left");
    Shell.Result refused = InProcess.pcc("umount", mount.point);
    assertThat(refused.exit()).isOne();
    assertThat(refused.err()).contains("No space", "still mounted");
    InProcess.pcc("umount", "--force", mount.point).ok();
    mount.mount();
    Data.assertContent(mount.file("f"), data);
    Shell.run("mount", "-o", "remount,size=16m", origin).ok();
    Eventually.until(() -> !mount.isDirty("f"));
    Data.assertContent(mount.atOrigin("f"), data);
    assertThat(Data.names(origin)).containsExactly("f");
  }

  @Test
  void aFileRewrittenWhileTheOriginIsFullIsNoConflict() throws IOException {
    Path origin = rig.memoryDisk("size=1500k");
    PccMount mount = rig.mount(origin, RW_NO_AUTO_RESTORE);
    Data.write(mount.file("f"), 4 * MIB);
    assertThat(InProcess.pcc("restore", mount.file("f")).err()).contains("No space");
    byte[] smaller = Data.write(mount.file("f"), 1000);
    mount.unmount();
    Data.assertContent(mount.atOrigin("f"), smaller);
  }

  @Test
  void anOutsidersAppendAfterAFailedRestoreIsAConflict() throws IOException {
    Path origin = rig.memoryDisk("size=64k");
    PccMount mount = rig.mount(origin, RW_NO_AUTO_RESTORE);
    Data.write(mount.file("f"), 100 << 10);
    assertThat(InProcess.pcc("umount", mount.point).err()).contains("No space");
    InProcess.pcc("umount", "--force", mount.point).ok();
    Shell.bash("mount -o remount,size=1m \"$1\"; head -c 100k /dev/urandom >> \"$1/f\"", origin);
    byte[] theirs = Files.readAllBytes(mount.atOrigin("f"));
    mount.mount();
    mount.unmount();
    Data.assertContent(mount.atOrigin("f"), theirs);
    assertThat(Data.names(origin)).hasSize(2);
  }

  @Test
  void ownChangesThatRaceWithARestoreAreNoConflict() throws IOException {
    PccMount mount = rig.mountLocal(RW, "--restore-after", "0");
    Shell.bash("cd \"$1\"; for i in {1..300}; do echo old > $i; done", mount.origin);
    Data.writeSettled(mount.atOrigin("last"), 1);
    Shell.python(
        mount.point,
        """
        for name in map(str, range(1, 301)):
            put(name, b'longer')
            for mode in (0o600, 0o640, 0o644): os.chmod(name, mode)
            os.rename(name, name + '.done')
        """);
    mount.restoreAll();
    assertThat(mount.stats().get("conflicts")).isEmpty();
    assertThat(Shell.bash("grep -l longer \"$1\"/*.done | wc -l", mount.origin)).isEqualTo("300");
  }

  @Test
  void aFullCacheDiskSendsServedWritesToTheOrigin() throws IOException {
    PccMount mount = rig.mountWithCache(rig.origin(), rig.disk(16), RW_NO_AUTO_RESTORE);
    byte[] data = Data.randomBytes(24 * MIB, 1);
    if (passthrough) {
      // The stated exception: the kernel writes by itself, and reports the disk's error.
      assertThatThrownBy(() -> Files.write(mount.file("f"), data)).hasMessageContaining("No space");
      int acknowledged = (int) Files.size(mount.file("f"));
      Eventually.passes(
          () -> Data.assertContent(mount.atOrigin("f"), Arrays.copyOf(data, acknowledged)));
    } else {
      Files.write(mount.file("f"), data, StandardOpenOption.CREATE, StandardOpenOption.APPEND);
      Data.assertContent(mount.atOrigin("f"), data);
    }
  }

  @Test
  void aBrokenCacheDiskSendsNewOpensToTheOrigin() throws IOException {
    Path disk = rig.disk(64);
    PccMount mount = rig.mountWithCache(rig.origin(), disk, RW);
    byte[] data = Data.write(mount.atOrigin("f"), 2 * MIB);
    Data.assertContent(mount.file("f"), data);
    try (var _ = Files.newInputStream(mount.file("f"))) {
      Shell.python(disk, "shut_down('.')");
      Eventually.until(() -> !mount.stats().get("warnings").isEmpty());
      Data.assertContent(mount.file("f"), data);
      Data.assertContent(mount.atOrigin("f"), Data.write(mount.file("f"), MIB));
    }
    mount.unmount();
  }
}
