package io.pcc.e2e.faults;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** A cache on several disks, one of which fails or is missing. */
class DisksTest extends RigTest {
  private static final int FILES = 40;

  private Path first;
  private Path second;

  @BeforeEach
  void makeDisks() throws IOException {
    first = rig.disk(64);
    second = rig.disk(64);
  }

  @Test
  void disksShareTheLoadAndLosingOneLosesOnlyItsCopies() throws IOException {
    PccMount mount = mountOnBoth(rig.directory("origin"));
    Map<String, byte[]> clean = new HashMap<>();
    for (int i = 0; i < FILES; i++) {
      clean.put("clean" + i, Data.writeSettled(mount.atOrigin("clean" + i), 2 * MIB));
      Data.assertContent(mount.file("clean" + i), clean.get("clean" + i));
    }
    // More than either disk holds.
    Eventually.until(() -> mount.stat("cachedBytes") > 64 * MIB);
    Map<String, byte[]> dirty = writeDirty(mount);
    List<String> doomed = dirtyOn(second, mount, dirty);
    long onFirst = mount.stats().at("/disks/0/cachedFiles").asLong() - (FILES - doomed.size());
    assertThat(onFirst).isBetween(5L, FILES - 5L);

    Shell.python(Path.of("/"), "shut_down(sys.argv[1])", second);
    Eventually.until(() -> !mount.stats().at("/disks/1/usable").asBoolean());

    assertThat(clean.keySet().stream().filter(name -> mount.type(name).equals("readonly")).count())
        .isGreaterThanOrEqualTo(onFirst);
    for (Map.Entry<String, byte[]> file : clean.entrySet()) {
      Data.assertContent(mount.file(file.getKey()), file.getValue());
    }
    Data.write(mount.file("new"), 100);
    assertThat(dirtyOn(first, mount, Map.of("new", new byte[0]))).hasSize(1);
    assertThat(mount.stats().get("warnings").toString())
        .contains(second + " has failed")
        .doesNotContain(first + " ");

    assertThat(InProcess.pcc("umount", mount.point).err()).contains("still mounted");
    assertThat(InProcess.pcc("forfeit", "-r", mount.point).ok().lines()).hasSameSizeAs(doomed);
    for (String name : dirty.keySet()) {
      Data.assertContent(mount.file(name), doomed.contains(name) ? new byte[0] : dirty.get(name));
    }
    mount.unmount();
  }

  @Test
  void filesThatAreDirtyOnAMissingDiskAreRefusedOnEveryNodeUntilItIsBack() throws IOException {
    CoordinatorProcess coordinator = new CoordinatorProcess(rig).start();
    Path origin = rig.directory("origin");
    PccMount mount = mountOnBoth(origin, coordinator.joinAs("a"));
    PccMount other = rig.mount(origin, coordinator.joinAs("b"), "--lease-wait", "1s");
    Map<String, byte[]> dirty = writeDirty(mount);
    List<String> stranded = dirtyOn(second, mount, dirty);
    mount.kill();
    Path elsewhere = rig.mountDisk("--bind", second);
    Shell.run("umount", "-l", second).ok();

    mount.mount();
    assertThat(second).as("it is left alone").isEmptyDirectory();
    assertThat(mount.stats().get("warnings").toString())
        .contains("no disk is mounted on " + second, "only copy of " + stranded.size() + " files");
    for (String name : dirty.keySet()) {
      if (stranded.contains(name)) {
        assertThat(Shell.run("cat", mount.file(name)).err()).contains("Input/output error");
      } else {
        Data.assertContent(other.file(name), dirty.get(name));
      }
    }
    assertThat(mount.isDirty(stranded.getLast())).isTrue();
    assertThat(Shell.run("cat", other.file(stranded.getLast())).err())
        .contains("Input/output error");
    Files.writeString(mount.file("whole"), "whole");
    assertThat(Shell.run("mv", mount.file(stranded.getLast()), mount.file("whole")).err())
        .contains("Input/output error");
    InProcess.pcc("forfeit", mount.file(stranded.get(0))).ok();
    assertThat(other.file(stranded.get(0))).isEmptyFile();
    Files.writeString(mount.file(stranded.get(1)), "written again");
    assertThat(InProcess.pcc("forfeit", mount.file(stranded.get(1))).err())
        .contains("not dirty on a lost cache disk");
    mount.kill();

    Shell.run("mount", "--bind", elsewhere, second).ok();
    mount.mount();
    Data.assertContent(other.file(stranded.getLast()), dirty.get(stranded.getLast()));
    mount.restoreUntilClean();
    assertThat(mount.atOrigin(stranded.get(1))).hasContent("written again");
    JsonNode conflicts = mount.stats().get("conflicts");
    assertThat(conflicts).hasSize(1);
    Data.assertContent(Path.of(conflicts.at("/0/keptAs").asText()), dirty.get(stranded.get(1)));
  }

  @Test
  void theSizeIsOfAllDisksTogetherAndANewAgentTakesAllOver() throws IOException {
    PccMount mount =
        rig.mountWithKeeper(
            rig.directory("origin"),
            first,
            "--cache",
            second,
            "--size",
            "20Mi",
            LRU,
            RW_NO_AUTO_RESTORE);
    for (int i = 0; i < FILES; i++) {
      Data.assertContent(mount.file("f" + i), Data.write(mount.atOrigin("f" + i), MIB));
    }
    Eventually.until(() -> mount.stat("usedBytes") <= 18 * MIB);
    assertThat(mount.type("f" + (FILES - 1))).isEqualTo("readonly");
    Map<String, byte[]> dirty = writeDirty(mount);
    Shell.run("umount", "-l", second).ok();

    mount.replaceAgent();

    mount.unmount();
    assertThat(second).isEmptyDirectory();
    for (Map.Entry<String, byte[]> file : dirty.entrySet()) {
      Data.assertContent(mount.atOrigin(file.getKey()), file.getValue());
    }
  }

  @Test
  void aPathThatShouldBeAMountPointAndIsNotIsLeftAlone() throws IOException {
    Path origin = rig.directory("origin");
    rig.mountWithCache(origin, first.resolve("cache")).unmount();
    Shell.run("umount", "-l", first).ok();
    Path point = rig.path("point");

    assertThat(
            InProcess.pcc("mount", origin, point, "--foreground", "--cache", first.resolve("cache"))
                .err())
        .contains("no disk is mounted on " + first, "setfattr -x trusted.pcc.mount-point");
    assertThat(
            InProcess.pcc(
                    "mount",
                    origin,
                    point,
                    "--foreground",
                    "--cache",
                    "/pcc-test-never-made/cache",
                    "--require-mount")
                .err())
        .contains("on the root file system");
    assertThat(
            InProcess.pcc(
                    "mount",
                    origin,
                    point,
                    "--foreground",
                    "--cache",
                    second,
                    "--cache",
                    second.resolve("inner"))
                .err())
        .contains("keep them apart");
    assertThat(first).isEmptyDirectory();
    assertThat(Path.of("/pcc-test-never-made")).doesNotExist();

    Shell.run("setfattr", "-x", "trusted.pcc.mount-point", first).ok();
    rig.mountWithCache(origin, first.resolve("cache")).unmount();
  }

  private PccMount mountOnBoth(Path origin, Object... flags) {
    return rig.mountWithCache(
        origin, first, "--cache", second, "--require-mount", RW_NO_AUTO_RESTORE, flags);
  }

  private static Map<String, byte[]> writeDirty(PccMount mount) throws IOException {
    Map<String, byte[]> written = new TreeMap<>();
    for (int i = 0; i < FILES; i++) {
      written.put("dirty" + i, Data.write(mount.file("dirty" + i), 5000));
    }
    return written;
  }

  private static List<String> dirtyOn(Path disk, PccMount mount, Map<String, byte[]> files) {
    return PccMount.json(
            InProcess.pcc("state", "-o", "json", files.keySet().stream().map(mount::file).toList())
                .ok())
        .valueStream()
        .filter(state -> Files.exists(disk.resolve("dirty").resolve(state.get("id").asText())))
        .map(state -> Path.of(state.get("path").asText()).getFileName().toString())
        .toList();
  }
}
