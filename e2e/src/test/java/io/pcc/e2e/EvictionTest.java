package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.MountTest;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;

/** Eviction on disks that really fill. */
class EvictionTest extends MountTest {
  private static void read(PccMount mount, int from, int to, int size) throws IOException {
    for (int i = from; i < to; i++) {
      String name = "%03d".formatted(i);
      Data.assertContent(mount.file(name), Data.write(mount.atOrigin(name), size));
    }
  }

  @Test
  void inodesHaveWatermarksToo() throws IOException {
    Path disk = rig.disk(64, "-N", 512);
    PccMount mount = rig.mountWithCache(rig.directory("origin"), disk, LRU);
    read(mount, 0, 700, 100);
    assertThat(mount.type("699")).isEqualTo("readonly");
    assertThat(mount.counter("evictions")).isGreaterThan(188);
    Eventually.until(() -> Long.parseLong(Shell.run("stat", "-fc", "%d", disk).ok()) > 20);
    assertThat(mount.stats().get("warnings")).isEmpty();
  }

  @Test
  void aSmallDiskLimitsTheCacheWhateverItsSizeAndAPinnedFileStays() throws IOException {
    PccMount mount =
        rig.mountWithCache(rig.directory("origin"), rig.disk(32), "--size", "1Ti", LRU);
    Data.writeSettled(mount.atOrigin("pinned"), MIB);
    InProcess.pcc("pin", mount.file("pinned")).ok();
    read(mount, 0, 20, 3 * MIB);
    assertThat(mount.type("019")).isEqualTo("readonly");
    assertThat(mount.type("pinned")).isEqualTo("readonly");
    assertThat(mount.stats().get("warnings")).isEmpty();

    assertThat(mount.stat("pinnedBytes")).isEqualTo(MIB);
    InProcess.pcc("unpin", "-r", mount.point).ok();
    assertThat(mount.stat("pinnedBytes")).isZero();
  }
}
