package io.pcc.cachetests;

import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.time.Duration.ZERO;
import static java.time.Duration.ofMillis;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.control.Verb;
import io.pcc.cache.store.ConflictLog;
import io.pcc.cachetests.rig.CacheTest;
import io.pcc.cachetests.rig.Fd;
import io.pcc.cachetests.rig.Node;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.attribute.FileTime;
import org.junit.jupiter.api.Test;

/** What becomes of a dirty file that an outsider changes. */
class OutsiderConflictTest extends CacheTest {
  private static final int WRITER = 1000;

  /** Mounts, and has a user append to the origin's {@code d/f}. */
  private Node mountWithDirtyFile() throws IOException {
    Node node = rig.mount(options.rules("* rw").neverRestoring());
    origin.write("d/f", "base");
    Files.setAttribute(origin.root.resolve("d"), "unix:mode", 0777);
    Files.setAttribute(origin.root.resolve("d/f"), "unix:mode", 0666);
    advance(ofMillis(50));
    node.files().as(WRITER, WRITER).append("d/f", " and mine".getBytes(UTF_8));
    return node;
  }

  private void restoreAndAssertKeptIn(Node node, String directory) throws IOException {
    assertThat(node.restoreAll().failures()).singleElement().asString().contains("conflict");
    node.remount();
    assertThat(node.stats().conflicts()).hasSize(1);
    ConflictLog.Conflict conflict = node.stats().conflicts().getFirst();
    String kept = conflict.keptAs().text();
    assertThat(conflict.path().text()).isEqualTo("d/f");
    assertThat(kept).startsWith(directory + "f.pcc-conflict-");
    assertThat(node.files().readText(kept)).isEqualTo("base and mine");
    assertThat(node.files().stat(kept).mode() & 0777).isEqualTo(0600);
    assertThat(node.files().stat(kept).uid()).isEqualTo(WRITER);
  }

  @Test
  void anOverwriteKeepsBothVersions() throws IOException {
    Node node = mountWithDirtyFile();
    origin.write("d/f", "theirs");
    restoreAndAssertKeptIn(node, "d/");
    assertThat(node.files().readText("d/f")).isEqualTo("theirs");
  }

  @Test
  void anOverwriteWithTheSameSizeAndMtimeKeepsBothVersions() throws IOException {
    Node node = mountWithDirtyFile();
    Path file = origin.root.resolve("d/f");
    FileTime mtime = Files.getLastModifiedTime(file);
    origin.write("d/f", "BASE");
    Files.setLastModifiedTime(file, mtime);
    restoreAndAssertKeptIn(node, "d/");
    assertThat(node.files().readText("d/f")).isEqualTo("BASE");
  }

  @Test
  void aReplacementKeepsBothVersions() throws IOException {
    Node node = mountWithDirtyFile();
    origin.write("t", "theirs");
    Files.move(origin.toChange("t"), origin.toChange("d/f"), StandardCopyOption.ATOMIC_MOVE);
    restoreAndAssertKeptIn(node, "d/");
    assertThat(node.files().readText("d/f")).isEqualTo("theirs");
  }

  @Test
  void aDeletedFileStaysDeletedAndOursIsKeptInItsDirectory() throws IOException {
    Node node = mountWithDirtyFile();
    Files.delete(origin.toChange("d/f"));
    restoreAndAssertKeptIn(node, "d/");
    assertThat(node.files().exists("d/f")).isFalse();
  }

  @Test
  void ifTheDirectoryIsGoneOursIsKeptInTheNearestAncestor() throws IOException {
    Node node = mountWithDirtyFile();
    Files.delete(origin.toChange("d/f"));
    Files.delete(origin.toChange("d"));
    restoreAndAssertKeptIn(node, "");
    assertThat(node.files().exists("d")).isFalse();
  }

  @Test
  void aMoveAndAChmodBetweenMountsAreNoConflict() throws IOException {
    Node node = mountWithDirtyFile();
    node.stop();
    Path directory = Files.createDirectory(origin.root.resolve("e"));
    Files.setAttribute(
        Files.move(origin.toChange("d/f"), directory.resolve("g")), "unix:mode", 0600);
    node.mount();
    node.restoreAll().ok();
    assertThat(origin.readText("e/g")).isEqualTo("base and mine");
    assertThat(origin.list("")).containsExactly("d", "e");
    assertThat(origin.list("d")).isEmpty();
    assertThat(origin.list("e")).containsExactly("g");
  }

  @Test
  void aConflictOnAnOpenFileWaitsForItsClose() throws IOException {
    options.restoreAfter = ZERO;
    Node node = rig.mount(options.rules("* rw"));
    try (Fd mine = node.files().open("f", O_RDWR | O_CREAT)) {
      mine.pwrite(0, new byte[] {'1'});
      origin.write("f", "theirs");
      assertThat(node.run(Verb.RESTORE, "f").failures())
          .singleElement()
          .asString()
          .contains("in conflict");
      mine.pwrite(1, new byte[] {'2'});
      assertThat(mine.readAll()).asString(UTF_8).isEqualTo("12");
      assertThat(origin.list("")).containsExactly("f");
    }
    advance(ZERO);
    assertThat(node.files().readText("f")).isEqualTo("theirs");
    assertThat(origin.list("")).hasSize(2);
    String kept = origin.list("").getLast();
    assertThat(kept).startsWith("f.pcc-conflict-");
    assertThat(origin.readText(kept)).isEqualTo("12");
  }
}
