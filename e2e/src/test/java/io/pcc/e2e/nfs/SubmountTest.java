package io.pcc.e2e.nfs;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.NfsOrigin;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** A second file system under the export, which the client mounts when it is first entered. */
@Tag("nfs")
class SubmountTest extends RigTest {
  @Test
  void aSubmountIsListedReadWrittenAndRestoredToAfterItHasExpired() throws IOException {
    NfsOrigin nfs = NfsOrigin.get();
    NfsOrigin.Export export = nfs.export(rig, "no_root_squash,crossmnt");
    for (String name : List.of("listed", "entered")) {
      nfs.addSubmount(rig, export, name);
      Files.writeString(export.atServer().resolve(name + "/f"), name);
    }
    assertThat(export.b().resolve("entered/f")).as("on bare NFS").hasContent("entered");
    PccMount mount = rig.mount(export.a(), RW_NO_AUTO_RESTORE);
    Shell.python(
        mount.point,
        """
        assert get('entered/f') == b'entered'
        assert sorted(entry.name for entry in os.scandir() if stat.S_ISDIR(entry.stat().st_mode)) == ['entered', 'listed']
        assert os.listdir('listed') == ['f'] and get('listed/f') == b'listed'
        assert not os.path.samefile('listed/f', 'entered/f') and not os.path.samefile('listed', 'entered')
        os.mkdir('entered/d')
        put('entered/d/new', b'dirty')
        os.rename('entered/d/new', 'entered/d/moved')
        os.unlink('listed/f')
        fails(errno.EXDEV, os.rename, 'entered/f', 'f')
        """);
    assertThat(mount.isDirty("entered/d/moved")).isTrue();
    mount.kill();
    Eventually.passes(() -> Shell.run("umount", export.a().resolve("entered")).ok());
    mount.mount();
    mount.unmount();
    assertThat(Shell.bash("cd \"$1\"; grep -r . | sort", export.atServer()).lines())
        .containsExactly("entered/d/moved:dirty", "entered/f:entered");
  }
}
