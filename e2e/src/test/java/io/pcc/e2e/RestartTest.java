package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.MountTest;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What a new agent finds after the last one has ended badly. */
class RestartTest extends MountTest {
  @Test
  void dirtyFilesOutlastAKilledAgentAndALostIndex() throws IOException {
    PccMount mount = rig.mountLocal(RW_NO_AUTO_RESTORE);
    byte[] clean = Data.writeSettled(mount.atOrigin("clean"), 2 * MIB);
    Data.assertContent(mount.file("clean"), clean);
    mount.remount();
    Files.createDirectory(mount.file("d"));
    byte[] dirty = Data.write(mount.file("d/f"), 3 * MIB);
    Shell.bash("cd \"$1\"; chmod 444 d/f; mv d/f d/g; mv d e", mount.point);
    mount.kill();
    Files.write(mount.cache.resolve("index/index.db"), Data.randomBytes(9000, 1));
    mount.mount();
    Data.assertContent(mount.file("e/g"), dirty);
    Eventually.passes(() -> Data.assertContent(mount.atOrigin("e/g"), dirty));
    Data.assertContent(mount.file("clean"), clean);
    assertThat(mount.counter("originReadBytes")).isZero();
    assertThat(mount.stat("cachedBytes")).isEqualTo(5L * MIB);
  }

  @Test
  void dirtyDataWhoseRecordIsDamagedIsKeptAndReported() throws IOException {
    PccMount mount = rig.mountLocal(RW_NO_AUTO_RESTORE);
    byte[] data = Data.write(mount.file("f"), 1000);
    Path copy = mount.cache.resolve("dirty").resolve(mount.state("f").get("id").asText());
    mount.kill();
    Shell.run("setfattr", "-n", "user.pcc", "-v", "damaged", copy).ok();
    mount.mount();
    assertThat(mount.stats().get("warnings").toString()).contains(copy.toString());
    Data.assertContent(mount.atOrigin("f"), Data.write(mount.file("f"), 10));
    mount.unmount();
    Data.assertContent(copy, data);
  }

  @Test
  void aRestoreThatWasCutShortIsNotTakenForAnOutsidersChange() throws IOException {
    PccMount mount =
        rig.mount(rig.networkDirectory(), RW, "--restore-after", "0", "--restore-bandwidth", "1Mi");
    // The restore would take 24 s. The unmount lifts the limit.
    byte[] data = Data.write(mount.file("f"), 24 * MIB);
    Eventually.until(() -> Files.size(mount.atOrigin("f")) > 0);
    mount.kill();
    assertThat(mount.cache.resolve("dirty"))
        .as("it was killed in mid-restore")
        .isNotEmptyDirectory();
    mount.mount();
    mount.unmount();
    assertThat(Data.names(mount.origin)).containsExactly("f");
    Data.assertContent(mount.atOrigin("f"), data);
  }

  @Test
  void aCopyThatWasHalfFetchedIsNeverServed() throws IOException {
    PccMount mount = rig.mount(rig.networkDirectory());
    Path theirs = rig.slowOrigin().asOutsider(mount.origin);
    int blocks = 128; // so that the fetch outlasts the first read
    try (OutputStream out = Files.newOutputStream(theirs.resolve("f"))) {
      for (int block = 0; block < blocks; block++) {
        out.write(Data.randomBytes(MIB, block));
      }
    }
    Data.writeSettled(theirs.resolve("last"), 1);
    Shell.run("head", "-c", 1, mount.file("f")).ok();
    mount.kill();
    assertThat(mount.cache.resolve("partial")).isNotEmptyDirectory();
    mount.mount();
    assertThat(mount.stat("usedBytes")).isZero();
    try (InputStream in = Files.newInputStream(mount.file("f"))) {
      for (int block = 0; block < blocks; block++) {
        assertThat(Arrays.mismatch(in.readNBytes(MIB), Data.randomBytes(MIB, block)))
            .as("the first wrong offset of block %d", block)
            .isEqualTo(-1);
      }
      assertThat(in.read()).isEqualTo(-1);
    }
  }

  @Test
  void syncedDataOutlastsTheLossOfAllThatWasNotSynced() throws IOException {
    Path disk = rig.disk(64);
    PccMount mount = rig.mountWithCache(rig.origin(), disk, RW_NO_AUTO_RESTORE);
    Files.writeString(mount.atOrigin("changed"), "old");
    assertThat(mount.file("changed")).hasContent("old");
    mount.remount();
    Shell.python(
        mount.point,
        """
        for name, mode in {'new': 'wb', 'changed': 'r+b'}.items():
            with open(name, mode, 0) as f: f.write(b'synced'); os.fsync(f.fileno())
        shut_down(sys.argv[1])
        """,
        disk);
    mount.kill();
    Shell.bash(
        "image=$(losetup -nO BACK-FILE \"$(findmnt -no SOURCE \"$1\")\"); cp \"$image\" \"$image.after\"; umount -l \"$1\"; mount -o loop \"$image.after\" \"$1\"",
        disk);
    mount.mount();
    mount.unmount();
    assertThat(mount.atOrigin("new")).hasContent("synced");
    assertThat(mount.atOrigin("changed")).hasContent("synced");
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void anAgentThatIsStoppedFromOutsideRestoresFirst(boolean bySignal) throws IOException {
    PccMount mount = rig.mountLocal(RW_NO_AUTO_RESTORE);
    byte[] data = Data.write(mount.file("f"), 3 * MIB);
    if (bySignal) {
      mount.signal("TERM");
    } else {
      Shell.run("umount", mount.point).ok();
    }
    mount.awaitExit();
    Data.assertContent(mount.atOrigin("f"), data);
    assertThat(mount.point).isEmptyDirectory();
    assertThat(mount.cache.resolve("dirty")).isEmptyDirectory();
  }

  @Test
  void aMountWhoseAgentDiedWithNoKeeperIsRemovedByUmount() throws IOException {
    PccMount mount = rig.mountLocal(RW_NO_AUTO_RESTORE);
    mount.kill();
    assertThat(InProcess.pcc("umount", mount.point).err()).contains("had died");
    assertThat(mount.point).isEmptyDirectory();
  }
}
