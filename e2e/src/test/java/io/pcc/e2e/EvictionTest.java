package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.MountTest;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

class EvictionTest extends MountTest {
  private static List<String> attached(PccMount mount) {
    return PccMount.json(Shell.pcc("state", "-r", mount.point, "-o", "json").ok())
        .valueStream()
        .filter(file -> !file.get("type").asText().equals("none"))
        .map(file -> Path.of(file.get("path").asText()).getFileName().toString())
        .sorted()
        .toList();
  }

  private static void read(PccMount mount, int from, int to, int size) throws IOException {
    for (int i = from; i < to; i++) {
      String name = "%03d".formatted(i);
      Data.assertContent(mount.file(name), Data.write(mount.atOrigin(name), size));
    }
  }

  @Test
  void pastTheHighWatermarkTheLeastRecentlyUsedGoDownToTheLowOne() throws IOException {
    PccMount mount = rig.mountLocal("--size", "21Mi", LRU);
    read(mount, 0, 18, MIB);
    mount.remount();
    assertThat(attached(mount)).hasSize(18);
    Files.readAllBytes(mount.file("000"));
    read(mount, 18, 19, MIB);
    Eventually.passes(
        () ->
            assertThat(attached(mount))
                .hasSize(15)
                .contains("000", "018")
                .doesNotContain("001", "002", "003", "004"));
    assertThat(mount.stat("usedBytes")).isEqualTo(15L * MIB);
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
  void aSmallDiskLimitsTheCacheWhateverItsSize() throws IOException {
    PccMount mount =
        rig.mountWithCache(rig.directory("origin"), rig.disk(32), "--size", "1Ti", LRU);
    read(mount, 0, 20, 3 * MIB);
    assertThat(mount.type("019")).isEqualTo("readonly");
    assertThat(mount.stats().get("warnings")).isEmpty();
  }

  @Test
  void pinnedAndOpenFilesStay() throws IOException {
    PccMount mount = rig.mountLocal(LRU, "--size", "8Mi", "--revalidate", "0");
    Data.write(mount.atOrigin("pinned"), MIB);
    Data.write(mount.atOrigin("open"), MIB);
    Shell.pcc("pin", mount.file("pinned")).ok();
    mount.remount();
    Data.assertContent(mount.file("pinned"), Data.write(mount.atOrigin("pinned"), 2 * MIB));
    try (var _ = Files.newInputStream(mount.file("open"))) {
      read(mount, 0, 20, MIB);
      assertThat(attached(mount)).contains("pinned", "open").doesNotContain("000");
    }
    assertThat(mount.stat("pinnedBytes")).isEqualTo(2L * MIB);
    Shell.pcc("unpin", mount.file("pinned")).ok();
    read(mount, 20, 40, MIB);
    assertThat(attached(mount)).doesNotContain("pinned", "open");
  }

  @Test
  void unpinningTheWholeMountFreesThePinsOfFilesThatAreGone() throws IOException {
    PccMount mount = rig.mountLocal();
    Data.write(mount.atOrigin("f"), MIB);
    Shell.pcc("pin", mount.file("f")).ok();
    Files.delete(mount.atOrigin("f"));
    mount.remount();
    assertThat(mount.stat("pinnedBytes")).isEqualTo(MIB);
    Shell.pcc("unpin", "-r", mount.point).ok();
    assertThat(mount.stat("pinnedBytes")).isZero();
  }

  @Test
  void dirtyFilesAreRestoredToMakeRoomAndNeverDropped() throws IOException {
    PccMount mount = rig.mountLocal(RW_NO_AUTO_RESTORE, "--size", "8Mi");
    Map<String, byte[]> written = new HashMap<>();
    for (int i = 0; i < 12; i++) {
      written.put("f" + i, Data.write(mount.file("f" + i), 2 * MIB));
    }
    Eventually.until(() -> mount.stat("usedBytes") <= 0.9 * 8 * MIB);
    mount.unmount();
    for (Map.Entry<String, byte[]> file : written.entrySet()) {
      Data.assertContent(mount.atOrigin(file.getKey()), file.getValue());
    }
  }
}
