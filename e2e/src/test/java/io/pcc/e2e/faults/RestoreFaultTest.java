package io.pcc.e2e.faults;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;

/** Restores that the origin partly rejects, or whose file is deleted. */
class RestoreFaultTest extends RigTest {
  @Test
  void aRefusedMtimeEndsTheRestoreAndALaterWriteStays() throws IOException {
    Path direct = rig.networkDirectory();
    Data.writeSettled(direct.resolve("f"), 16_384);
    Shell.run("chmod", "666", direct.resolve("f")).ok();
    PccMount mount = rig.mount(rig.slowOrigin().squashingClient(rig, direct), RW_NO_AUTO_RESTORE);
    // The origin's timestamps are whole seconds, and its mtime must differ from the copy's.
    Shell.python(
        mount.point,
        """
        become(1000, 1000)
        with open('f', 'r+b') as file: os.pwrite(file.fileno(), b'EDIT', 9000)
        time.sleep(1.1)
        """);
    InProcess.pcc("restore", mount.file("f")).ok();
    assertThat(mount.isDirty("f")).isFalse();
    assertThat(mount.stats().get("warnings").toString()).contains("refused the mtime of f");
    assertThat(mount.log()).contains("refused the mtime of f");

    Shell.bash("printf OUTSIDER | dd of=\"$1\" conv=notrunc,fsync", direct.resolve("f"));
    mount.unmount();
    Shell.python(direct, "assert get('f')[:8] == b'OUTSIDER' and get('f')[9000:9004] == b'EDIT'");
    assertThat(Data.names(direct)).containsExactly("f");
  }

  @Test
  void anOutsidersWriteToAHalfRestoredBlockIsAConflict() throws IOException {
    PccMount mount = rig.mount(rig.memoryDisk("size=8m"), RW_NO_AUTO_RESTORE);
    Data.write(mount.atOrigin("ballast"), 6 * MIB + MIB / 2);
    byte[] data = Data.write(mount.file("f"), 3 * MIB);
    assertThat(InProcess.pcc("restore", mount.file("f")).err()).contains("No space left");
    Shell.python(mount.origin, "os.pwrite(os.open('f', os.O_WRONLY), b'OUTSIDER', MIB + 5000)");
    Files.delete(mount.atOrigin("ballast"));

    Eventually.until(() -> !mount.isDirty("f"));
    Shell.python(mount.origin, "assert get('f')[MIB + 5000:][:8] == b'OUTSIDER'");
    JsonNode conflicts = mount.stats().get("conflicts");
    assertThat(conflicts).hasSize(1);
    Data.assertContent(Path.of(conflicts.at("/0/keptAs").asText()), data);
  }

  /**
   * The origin fills up in the hole, so the first block is new pages, then zeros, then old ones.
   */
  @Test
  void aHalfRestoredBlockOverOldDataIsNoConflictThoughTheCopyHasChangedSince() throws IOException {
    PccMount mount = rig.mount(rig.memoryDisk("size=4m"), RW_NO_AUTO_RESTORE);
    Shell.python(
        mount.origin,
        """
        fd = os.open('f', os.O_CREAT | os.O_WRONLY)
        os.pwrite(fd, os.urandom(100_000), 0), os.pwrite(fd, os.urandom(MIB), 900_000)
        put('ballast', bytes(os.statvfs('.').f_bavail * 4096 - 300_000))
        """);
    String rewrite =
        "with open('f', 'r+b') as file: file.write(os.urandom(1_900_000)); file.truncate()";
    Shell.python(mount.point, rewrite);
    assertThat(InProcess.pcc("restore", mount.file("f")).err()).contains("No space left");
    Shell.python(mount.point, rewrite);
    byte[] data = Files.readAllBytes(mount.file("f"));
    Files.delete(mount.atOrigin("ballast"));

    mount.restoreUntilClean();
    Data.assertContent(mount.atOrigin("f"), data);
    assertThat(Data.names(mount.origin)).containsExactly("f");
  }

  @Test
  void aUsersDataNeverTakesTheBlocksThatAreReservedForRoot() throws IOException {
    Path origin = rig.disk(64, "-m", 50);
    Shell.run("chmod", "777", origin).ok();
    PccMount mount = rig.mount(origin, "--rule", "fname=direct none", RW_NO_AUTO_RESTORE);
    Shell.python(
        mount.point,
        """
        become(1000, 1000)
        fails(errno.ENOSPC, put, 'direct', b'x' * 36 * MIB)
        os.truncate('direct', 0)
        fails(errno.ENOSPC, os.posix_fallocate, os.open('direct', os.O_WRONLY), 0, 36 * MIB)
        os.truncate('direct', 0)
        put('cached', b'x' * 36 * MIB)
        """);
    assertThat(InProcess.pcc("restore", mount.file("cached")).err()).contains("No space left");
    Files.delete(mount.file("cached"));
    mount.unmount();
  }

  @Test
  void aFileThatIsDeletedOrReplacedIsRestoredNoFurtherAndIsClosed() throws IOException {
    PccMount mount = rig.mountLocal(RW, "--restore-after", "0", "--restore-bandwidth", "1Mi");
    Shell.python(
        mount.point,
        """
        origin, agent = sys.argv[1:]
        def is_held():
            links = subprocess.run(['ls', '-l', f'/proc/{agent}/fd'], capture_output=True, text=True).stdout
            return f'{origin}/f (deleted)' in links
        for end in (lambda: os.unlink('f'), lambda: (put('g', b''), os.rename('g', 'f'))):
            put('f', os.urandom(32 * MIB))
            with open(origin + '/f', 'rb') as at_origin:
                written = lambda: os.fstat(at_origin.fileno()).st_blocks * 512
                until(written)
                end()
                before = written()
                assert before < 32 * MIB, 'the restore was finished first'
                until(lambda: not is_held())
                assert written() == before, (before, written())
        """,
        mount.origin,
        mount.pid());
    mount.unmount();
    assertThat(Data.names(mount.origin)).containsExactly("f");
  }
}
