package io.pcc.cachetests;

import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.time.Duration.ofMillis;
import static java.time.Duration.ofSeconds;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.control.Verb;
import io.pcc.cache.report.Counter;
import io.pcc.cachetests.rig.CacheTest;
import io.pcc.cachetests.rig.Fd;
import io.pcc.cachetests.rig.Node;
import io.pcc.cachetests.rig.Vfs;
import io.pcc.crds.Quantities;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.StandardCopyOption;
import java.nio.file.attribute.FileTime;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** When an outsider's change to a clean file shows. */
class OutsiderChangeTest extends CacheTest {
  private static final Duration MARGIN = ofMillis(50);

  /**
   * A version that is fetched within a tick of its ctime is checked again, whatever the setting.
   */
  private void settle() {
    advance(MARGIN);
  }

  private void overwriteKeepingTheMtime(String name, String text) throws IOException {
    FileTime mtime = Files.getLastModifiedTime(origin.root.resolve(name));
    origin.write(name, text);
    Files.setLastModifiedTime(origin.root.resolve(name), mtime);
  }

  @ParameterizedTest
  @ValueSource(ints = {300, 3000, 5000})
  void everyKindOfChangeShowsWhenTheTimeIsUpAndNoSooner(int millis) throws IOException {
    options.revalidate = ofMillis(millis);
    Vfs files = rig.mount(options).files();
    List<String> names = List.of("changed", "disguised", "replaced", "deleted", "closed", "d/f");
    for (String name : names) {
      origin.write(name, "old");
    }
    settle();
    for (String name : names) {
      assertThat(files.readText(name)).isEqualTo("old");
    }
    assertThat(files.exists("new")).isFalse();
    int mode = files.stat("closed").mode();

    origin.write("changed", "longer");
    overwriteKeepingTheMtime("disguised", "new");
    origin.write("t", "NEW");
    Files.move(origin.toChange("t"), origin.toChange("replaced"), StandardCopyOption.ATOMIC_MOVE);
    Files.delete(origin.toChange("deleted"));
    Files.setAttribute(origin.toChange("closed"), "unix:mode", 0400);
    Files.move(origin.toChange("d"), origin.toChange("e"));
    origin.write("d/f", "other");
    origin.write("new", "new");

    advance(options.revalidate.minus(MARGIN));
    for (String name : names) {
      assertThat(files.readText(name)).as(name).isEqualTo("old");
    }
    assertThat(files.exists("new")).isFalse();
    assertThat(files.stat("closed").mode()).isEqualTo(mode);

    advance(MARGIN);
    assertThat(files.readText("changed")).isEqualTo("longer");
    assertThat(files.readText("disguised")).isEqualTo("new");
    assertThat(files.readText("replaced")).isEqualTo("NEW");
    assertThat(files.exists("deleted")).isFalse();
    assertThat(files.stat("closed").mode() & 0777).isEqualTo(0400);
    assertThat(files.readText("d/f")).isEqualTo("other");
    assertThat(files.readText("e/f")).isEqualTo("old");
    assertThat(files.readText("new")).isEqualTo("new");
    assertThat(files.list("")).isEqualTo(origin.list(""));
  }

  @Test
  void withRevalidateZeroAChangeShowsAtOnce() throws IOException {
    options.revalidate = Duration.ZERO;
    Vfs files = rig.mount(options).files();
    origin.write("f", "old");
    settle();
    assertThat(files.readText("f")).isEqualTo("old");
    overwriteKeepingTheMtime("f", "new");
    assertThat(files.readText("f")).isEqualTo("new");
  }

  @Test
  void anUnchangedFileIsNotFetchedAgain() throws IOException {
    Node node = rig.mount(options);
    origin.write("f", "data");
    settle();
    assertThat(node.files().readText("f")).isEqualTo("data");
    advance(ofSeconds(4));
    assertThat(node.files().readText("f")).isEqualTo("data");
    assertThat(node.counter(Counter.ORIGIN_READ_BYTES)).isEqualTo(4);
  }

  @ParameterizedTest
  @ValueSource(strings = {"ro", "none"})
  void anOpenDescriptorCatchesUpInTime(String mode) throws IOException {
    Vfs files = rig.mount(options.rules("* " + mode)).files();
    origin.write("f", "one");
    settle();
    try (Fd file = files.open("f", O_RDONLY)) {
      assertThat(file.readAll()).asString(UTF_8).isEqualTo("one");
      overwriteKeepingTheMtime("f", "two");
      advance(options.revalidate);
      assertThat(file.readAll()).asString(UTF_8).isEqualTo("two");
      origin.write("f", "two, three");
      advance(options.revalidate);
      assertThat(file.readAll()).asString(UTF_8).isEqualTo("two, three");
    }
  }

  @Test
  void aReaderKeepsAFileThatIsDeletedBeforeItsRacyCopyIsVerified() throws IOException {
    Node node = rig.mount(options);
    origin.write("f", "data");
    try (Fd file = node.files().open("f", O_RDONLY)) {
      Files.delete(origin.toChange("f"));
      advance(options.revalidate.plus(MARGIN));
      assertThat(file.readAll()).asString(UTF_8).isEqualTo("data");
    }
    assertThat(node.files().exists("f")).isFalse();
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void aReaderWhoseCopyIsDroppedKeepsAFileThatIsThenDeleted(boolean racy) throws IOException {
    Node node = rig.mount(options);
    origin.write("f", "data");
    if (!racy) {
      settle();
    }
    try (Fd file = node.files().open("f", O_RDONLY)) {
      Files.setAttribute(origin.toChange("f"), "unix:mode", 0400);
      advance(racy ? MARGIN : options.revalidate);
      Files.delete(origin.toChange("f"));

      assertThat(file.readAll()).asString(UTF_8).isEqualTo("data");
    }
  }

  @Test
  void withRevalidateNeverAChangeShowsAtTheNextMountWhateverTheFirstUse() throws IOException {
    options.revalidate = Quantities.NEVER;
    Node node = rig.mount(options);
    List<String> names = List.of("read", "kept", "pinned", "closed", "moved", "linked");
    for (String name : names) {
      origin.write(name, "old");
    }
    settle();
    for (String name : names) {
      assertThat(node.files().readText(name)).isEqualTo("old");
      origin.write(name, "new");
    }
    advance(ofSeconds(10));
    assertThat(node.files().readText("read")).isEqualTo("old");

    node.remount();
    node.run(Verb.DETACH_AND_KEEP, "kept").ok();
    node.run(Verb.PIN, "pinned").ok();
    node.files().chmod("closed", 0600);
    node.files().rename("moved", "away");
    node.files().rename("away", "moved");
    node.files().link("linked", "link");
    for (String name : names) {
      assertThat(node.files().readText(name)).as(name).isEqualTo("new");
    }
  }
}
