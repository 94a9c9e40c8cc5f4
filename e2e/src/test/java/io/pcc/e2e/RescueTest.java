package io.pcc.e2e;

import static io.pcc.cache.store.StoredCopies.addDirty;
import static io.pcc.cache.store.StoredCopies.id;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.cache.origin.FileId;
import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.CuttableDisk;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;

/** {@code pcc rescue}. */
class RescueTest extends RigTest {
  @Test
  void theDirtyFilesOfADeadAgentComeOutUnderTheirNames() throws IOException {
    PccMount mount = rig.mountLocal(RW_NO_AUTO_RESTORE);
    Data.assertContent(mount.file("clean"), Data.writeSettled(mount.atOrigin("clean"), 1000));
    Files.createDirectory(mount.file("d"));
    byte[] data = Data.write(mount.file("d/f"), 3 * MIB + 1);
    Shell.python(
        mount.point,
        """
        os.rename('d', 'e'); put(b'odd\\xff\\n', b'odd'); put('empty', b'')
        with open('sparse', 'wb') as f: f.seek(1 << 30); f.write(b'middle'); f.truncate(1 << 31)
        os.utime('e/f', ns=(0, 1234567890123456789))
        """);
    Path target = rig.path("new").resolve("rescued");

    Shell.Result refused = InProcess.pcc("rescue", mount.cache, target);
    assertThat(refused.exit()).isOne();
    assertThat(refused.err()).contains("an agent is using it").hasLineCount(1);
    assertThat(target.getParent()).doesNotExist();

    mount.kill();
    String before = snapshot(mount.cache);
    assertThat(Shell.pcc("rescue", mount.cache, target).ok())
        .contains(target + "/e/f\n", "odd\\xff\\x0a\n")
        .endsWith("rescued 4 of 4 dirty files");
    assertThat(snapshot(mount.cache)).isEqualTo(before);
    Data.assertContent(target.resolve("e/f"), data);
    Shell.python(
        target,
        """
        assert sorted(os.listdir(b'.')) == [b'e', b'empty', b'odd\\xff\\n', b'sparse']
        assert get(b'odd\\xff\\n') == b'odd' and get('empty') == b''
        assert os.stat('e/f').st_mtime_ns == 1234567890123456789
        assert os.stat('sparse').st_size == 1 << 31 and os.stat('sparse').st_blocks < 2048
        assert os.pread(os.open('sparse', os.O_RDONLY), 8, (1 << 30) - 1) == b'\\0middle\\0'
        """);
    assertThat(Shell.run("find", target.getParent(), "-perm", "/077").ok()).isEmpty();

    mount.mount();
    mount.unmount();
    Data.assertContent(mount.atOrigin("e/f"), data);
  }

  @Test
  void noPathLeadsOutOrLosesAFile() throws IOException {
    Path top = rig.directory("top");
    Path target = Files.createDirectory(top.resolve("target"));
    Path outside = Files.createDirectory(top.resolve("outside"));
    Path cache = target.resolve("cache");
    Files.createSymbolicLink(target.resolve("link"), outside);
    Files.createSymbolicLink(target.resolve("dangling"), outside.resolve("f"));
    List<String> mine = List.of("mine", id(0).toString(), id(0) + ".part");
    for (String name : mine) {
      Files.writeString(target.resolve(name), "mine");
    }
    List<String> paths =
        List.of(
            "../outside/f",
            "a/../../outside/f",
            outside + "/f",
            "link/f",
            "dangling",
            "mine",
            "mine/f",
            "cache/dirty/f",
            "",
            ".",
            "nul\0/f",
            "n".repeat(300),
            "twice",
            "twice",
            "damaged",
            "lost");
    for (int i = 0; i < paths.size(); i++) {
      addDirty(cache, id(i), paths.get(i), "content of " + id(i));
    }
    Shell.run("setfattr", "-n", "user.pcc", "-v", "x", cache.resolve("dirty/" + id(14))).ok();
    Shell.run("setfattr", "-x", "user.pcc", cache.resolve("dirty/" + id(15))).ok();
    String before = snapshot(cache);

    JsonNode saved = PccMount.json(InProcess.pcc("rescue", cache, target, "-o", "json").ok());
    assertThat(saved)
        .hasSameSizeAs(paths)
        .allSatisfy(
            file ->
                assertThat(Path.of(file.get("savedAs").asText()))
                    .hasParentRaw(target)
                    .hasContent("content of " + file.get("id").asText()));
    assertThat(saved)
        .filteredOn(file -> file.get("reason").asText().isEmpty())
        .extracting(file -> file.get("path").asText())
        .containsExactly("twice");
    assertThat(saved).filteredOn(file -> !file.has("path")).hasSize(2);
    assertThat(target.resolve(id(14).toString())).hasContent("content of " + id(14));
    assertThat(mine).allSatisfy(name -> assertThat(target.resolve(name)).hasContent("mine"));
    assertThat(Data.names(target)).hasSize(paths.size() + mine.size() + 3);
    assertThat(outside).isEmptyDirectory();
    assertThat(snapshot(cache)).isEqualTo(before);
  }

  @Test
  void aFileThatDoesNotFitLeavesNothingAndStopsNoOther() throws IOException {
    Path cache = rig.path("cache");
    addDirty(cache, new FileId(0, 1), "large", "x".repeat(2 * MIB));
    addDirty(cache, new FileId(0, 2), "small", "x");
    Path target = rig.memoryDisk("size=1m");
    Shell.Result result = InProcess.pcc("rescue", cache, target);
    assertThat(result.exit()).isOne();
    assertThat(result.err()).contains("No space left").hasLineCount(1);
    assertThat(result.out()).contains("rescued 1 of 2");
    assertThat(Data.names(target)).containsExactly("small");
  }

  @Test
  void whatIsListedOutlastsAPowerCut() throws IOException {
    Path cache = rig.path("cache");
    addDirty(cache, id(1), "a/b/f", "one");
    addDirty(cache, id(2), "..", "two");
    CuttableDisk disk = new CuttableDisk(rig);
    InProcess.pcc("rescue", cache, disk.point.resolve("new")).ok();
    disk.cut();
    disk.recover();
    assertThat(disk.point.resolve("new/a/b/f")).hasContent("one");
    assertThat(disk.point.resolve("new/" + id(2))).hasContent("two");
  }

  @Test
  void wrongPlacesAreRefused() throws IOException {
    Path cache = rig.path("cache");
    addDirty(cache, id(1), "f", "data");
    Path link = Files.createSymbolicLink(rig.path("link"), cache.resolve("dirty"));
    String before = snapshot(cache);
    for (Path inside : List.of(cache, cache.resolve("new/deeper"), link.resolve("new"))) {
      Shell.Result result = InProcess.pcc("rescue", cache, inside);
      assertThat(result.exit()).isOne();
      assertThat(result.err()).contains("it is inside the cache");
    }
    assertThat(InProcess.pcc("rescue", rig.directory("other"), rig.path("target")).err())
        .contains("it is not a cache directory");
    assertThat(InProcess.pcc("rescue", cache).exit()).isEqualTo(2);
    assertThat(snapshot(cache)).isEqualTo(before);
  }

  /** Any change to a file or a directory updates its ctime. */
  private static String snapshot(Path cache) {
    return Shell.run("find", cache, "-printf", "%P %s %C@\\n").ok();
  }
}
