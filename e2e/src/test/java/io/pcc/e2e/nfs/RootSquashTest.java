package io.pcc.e2e.nfs;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.NfsOrigin;
import io.pcc.e2e.rig.Passthrough;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;

/** Root is squashed to nobody at the server, so a restore has only the writer's permissions. */
@Tag("mount")
@Tag("nfs")
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class RootSquashTest {
  @AutoClose private Rig rig;
  private NfsOrigin.Export export;
  private PccMount mount;

  @BeforeAll
  void mount() throws IOException {
    NfsOrigin nfs = NfsOrigin.get();
    rig = new Rig(Passthrough.preferred());
    export = nfs.export(rig, "root_squash");
    for (String name : List.of("punched", "overwritten", "shared", "rewritten")) {
      Data.writeSettled(export.atServer().resolve(name), 4 * Data.MIB);
    }
    Shell.bash(
        "cd \"$1\"; chown 1000:1000 punched overwritten; chmod 600 punched overwritten; chmod 666 shared rewritten",
        export.atServer());
    mount = rig.mount(export.a(), "--rule", "* rw", "--restore-after", "never");
  }

  @Test
  void aUsersPrivateSparseFileIsRestoredWithItsHoles() throws IOException {
    asUser(
        """
        fd = os.open('sparse', os.O_CREAT | os.O_WRONLY, 0o600)
        os.pwrite(fd, b'x' * MIB, 8 * MIB)
        os.ftruncate(fd, 16 * MIB)
        """);
    assertRestored("sparse");
    assertThat(Data.allocated(export.atServer().resolve("sparse"))).isLessThan(2L * Data.MIB);
  }

  @Test
  void aUsersPrivateFileIsOverwrittenWithASparseOne() throws IOException {
    asUser(
        """
        fd = os.open('overwritten', os.O_WRONLY | os.O_TRUNC)
        os.pwrite(fd, b'x' * MIB, 3 * MIB)
        """);
    assertRestored("overwritten");
  }

  /** NFSv3 can't punch a hole, so there the zeros are written. */
  @Test
  void aHolePunchedInAUsersPrivateFileIsRestored() throws IOException {
    asUser(
        """
        get('punched')
        fallocate(os.open('punched', os.O_RDWR), 3, MIB, 2 * MIB)
        assert get('punched')[MIB:3 * MIB] == bytes(2 * MIB)
        """);
    assertRestored("punched");
    assertThat(Data.allocated(export.atServer().resolve("punched")))
        .isLessThan((NfsOrigin.isVersion3() ? 5L : 3L) * Data.MIB);
  }

  /** Only a file's owner may set its mtime, and root owns this file. */
  @Test
  void aFileThatItsWriterDoesNotOwnIsRestored() throws IOException {
    asUser("with open('shared', 'r+b') as file: file.write(b'mine')");
    assertRestored("shared");
  }

  @Test
  void aRefusedMtimeDoesNotUndoAnotherClientsLaterWrite() throws IOException {
    asUser("with open('rewritten', 'r+b') as file: file.write(b'mine')");
    Path atServer = export.atServer().resolve("rewritten");
    InProcess.pcc("restore", mount.file("rewritten"));
    assertThat(Shell.run("head", "-c", 4, atServer).ok()).isEqualTo("mine");
    asUser(
        "with open(sys.argv[1], 'r+b', 0) as file: file.write(b'hers'); os.fsync(file.fileno())",
        export.b().resolve("rewritten"));
    InProcess.pcc("restore", mount.file("rewritten"));
    assertThat(Shell.run("head", "-c", 4, atServer).ok()).isEqualTo("hers");
  }

  private void asUser(String script, Object... arguments) {
    Shell.python(mount.point, "become(1000, 1000)\n" + script, arguments);
  }

  private void assertRestored(String name) {
    String written = Shell.run(Shell.asUser(1000), "env", "-C", mount.point, "cksum", name).ok();
    InProcess.pcc("restore", mount.file(name)).ok();
    assertThat(Shell.run("env", "-C", export.atServer(), "cksum", name).ok()).isEqualTo(written);
    Eventually.until(
        () -> InProcess.pcc("restore", mount.file(name)).exit() == 0 && !mount.isDirty(name));
    assertThat(mount.stats().get("conflicts")).isEmpty();
  }
}
