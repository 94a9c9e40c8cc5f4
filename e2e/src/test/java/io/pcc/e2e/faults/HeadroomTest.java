package io.pcc.e2e.faults;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Passthrough writers on a disk that is full of copies. */
class HeadroomTest extends RigTest {
  private Path disk;

  @BeforeEach
  void makeDisk() throws IOException {
    disk = rig.disk(72);
  }

  @Test
  void cleanCopiesGiveWayToAWriterAsItGoes() throws IOException {
    PccMount mount = filled("--headroom", "16Mi");
    assertThat(free()).isGreaterThanOrEqualTo(15L * MIB);

    Shell.python(
        mount.point,
        """
        def free():
            disk = os.statvfs(sys.argv[1])
            return disk.f_bavail * disk.f_frsize
        with open('written', 'wb', 0) as f:
            for _ in range(4):
                until(lambda: free() > 12 * MIB)
                assert f.write(os.urandom(10 * MIB)) == 10 * MIB
        """,
        disk);

    assertThat(mount.requests("WRITE")).isZero();
    assertThat(Files.size(mount.file("written"))).isEqualTo(40L * MIB);
  }

  @Test
  void roomIsMadeForAnAllocation() throws IOException {
    PccMount mount = filled();
    assertThat(free()).isLessThan(30L * MIB);

    Shell.run("fallocate", "-l", "40M", mount.file("written")).ok();

    assertThat(Data.allocated(disk.resolve("dirty"))).isGreaterThanOrEqualTo(40L * MIB);
  }

  @Test
  void aSeriesOfCheckpointsThatOutrunsItsRestoresMeetsNoError() throws IOException {
    PccMount mount = rig.mountWithCache(rig.directory("origin"), disk, RW_NO_AUTO_RESTORE);
    Map<String, byte[]> written = new LinkedHashMap<>();
    List<OutputStream> held = new ArrayList<>();
    try {
      // A file that is open for writing can't be restored to free space.
      for (int i = 0; i < 4; i++) {
        Path file = mount.file("checkpoint" + i);
        held.add(Files.newOutputStream(file));
        written.put("checkpoint" + i, Data.write(file, 22 * MIB));
      }
      assertThat(written.keySet().stream().map(mount::type))
          .containsExactly("readwrite", "readwrite", "none", "none");
    } finally {
      for (OutputStream file : held) {
        file.close();
      }
    }

    Eventually.until(() -> mount.stat("dirtyFiles") < 2);
    mount.unmount();
    for (Map.Entry<String, byte[]> file : written.entrySet()) {
      Data.assertContent(mount.atOrigin(file.getKey()), file.getValue());
    }
  }

  @Test
  void aWriterThatComesWhenThereIsNoHeadroomIsServedAndMovesToTheOrigin() throws IOException {
    PccMount mount = rig.mountWithCache(rig.directory("origin"), disk, RW_NO_AUTO_RESTORE);
    byte[] all = Data.randomBytes(90 * MIB, 1);
    Files.write(mount.atOrigin("f"), Arrays.copyOf(all, 10 * MIB));
    InProcess.pcc("attach", mount.file("f")).ok();
    try (OutputStream other = Files.newOutputStream(mount.file("other"))) {
      other.write(Data.randomBytes(35 * MIB, 2));
      Eventually.until(() -> mount.stat("dirtyBytes") == 35 * MIB);

      try (OutputStream file = Files.newOutputStream(mount.file("f"), StandardOpenOption.APPEND)) {
        file.write(all, 10 * MIB, 80 * MIB);
      }
    }

    Data.assertContent(mount.atOrigin("f"), all);
  }

  private PccMount filled(Object... flags) throws IOException {
    PccMount mount = rig.mountWithCache(rig.directory("origin"), disk, RW_NO_AUTO_RESTORE, flags);
    for (int i = 0; i < 64; i++) {
      Data.assertContent(mount.file("f" + i), Data.write(mount.atOrigin("f" + i), MIB));
    }
    return mount;
  }

  private long free() throws IOException {
    return Files.getFileStore(disk).getUsableSpace();
  }
}
