package io.pcc.e2e.faults;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.MountTest;
import io.pcc.e2e.rig.Passthrough;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import org.junit.jupiter.api.Test;

/** Something deletes dirty copies from the cache directory. */
@Passthrough.NeverAlternates
class LostCopyTest extends MountTest {
  private static final List<String> NAMES = List.of("forfeited", "overwritten", "deleted");

  @Test
  void theFileGivesEioAndAWarningUntilItIsForfeitedOverwrittenOrDeleted() throws IOException {
    PccMount mount = rig.mountLocal(RW_NO_AUTO_RESTORE);
    for (String name : NAMES) {
      Files.writeString(mount.file(name), "restored");
    }
    mount.restoreAll();
    loseWrites(mount);
    assertRefused(mount);
    assertThat(mount.log()).contains("OPEN /forfeited", "Input/output error", "lost its copy");
    repair(mount);

    loseWrites(mount);
    mount.kill();
    mount.mount();
    assertRefused(mount);
    repair(mount);
    mount.unmount();
  }

  private static void loseWrites(PccMount mount) {
    Shell.python(
        mount.point,
        """
        cache, *names = sys.argv[1:]
        writers = [os.open(name, os.O_CREAT | os.O_RDWR) for name in names]
        for fd in writers: os.write(fd, b'lost')
        for copy in os.scandir(cache + '/dirty'): os.unlink(copy)
        for fd in writers:
            fails(errno.EIO, os.fsync, fd)
            fails(errno.EIO, os.close, fd)
        """,
        mount.cache,
        NAMES);
  }

  private static void assertRefused(PccMount mount) {
    for (String name : NAMES) {
      Eventually.passes(() -> Shell.run("stat", mount.file(name)).ok());
      assertThat(Shell.run("cat", mount.file(name)).err()).contains("Input/output error");
      assertThat(mount.isDirty(name)).isTrue();
    }
    assertThat(mount.stats().get("warnings").toString())
        .contains("only copy of 3 files: deleted, forfeited, overwritten")
        .doesNotContain("has failed");
  }

  private static void repair(PccMount mount) throws IOException {
    InProcess.pcc("forfeit", mount.file("forfeited")).ok();
    Files.writeString(mount.file("overwritten"), "again");
    Files.delete(mount.file("deleted"));
    assertThat(mount.file("forfeited")).hasContent("restored");
    mount.restoreUntilClean();
    assertThat(mount.atOrigin("overwritten")).hasContent("again");
    assertThat(Data.names(mount.origin)).containsExactly("forfeited", "overwritten");
    assertThat(mount.stats().get("warnings")).isEmpty();
  }
}
