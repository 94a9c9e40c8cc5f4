package io.pcc.cachetests;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.time.Duration.ofMillis;
import static java.time.Duration.ofMinutes;
import static java.time.Duration.ofSeconds;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cachetests.rig.BlockedCall;
import io.pcc.cachetests.rig.CacheTest;
import io.pcc.cachetests.rig.Fd;
import io.pcc.cachetests.rig.Node;
import io.pcc.cachetests.rig.Rig;
import io.pcc.crds.Quantities;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Mode;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/**
 * A directory's lease covers its files. Outsiders' changes never show, so only leases keep order.
 */
class CoverTest extends CacheTest {
  private static final int FILES = 50;

  private Node a;
  private Node b;

  @BeforeEach
  void joinWithFiles() throws IOException {
    for (int file = 0; file < FILES; file++) {
      origin.write("d/" + file, "old");
    }
    origin.write("e/other", "old");
    options.revalidate = Quantities.NEVER;
    options.rules("* rw").neverRestoring();
    options.leaseWait = ofSeconds(3);
    a = rig.joinThroughRelay("a", options);
    b = rig.join("b", options);
    advance(ofSeconds(5)); // a file that has only just changed isn't covered at once
  }

  private static void readAll(Node node) throws IOException {
    for (int file = 0; file < FILES; file++) {
      assertThat(node.files().readText("d/" + file)).isEqualTo("old");
    }
  }

  private static void createMany(Node node, String directory) throws IOException {
    node.files().mkdir(directory);
    for (int file = 0; file < FILES; file++) {
      node.files().write(directory + "/" + file, "new");
    }
  }

  @Test
  void aDirectorysFilesCostOneMessageAndNoneAfterAnIdleQuarterHour() throws IOException {
    a.files().exists("d");
    long before = a.messages();
    readAll(a);
    assertThat(a.messages()).isEqualTo(before);

    advance(ofMinutes(15));
    before = a.messages(); // the fake clock can outrun a stream, which is then replaced
    a.dropKernelCaches();
    readAll(a);

    assertThat(a.messages()).isEqualTo(before);
  }

  @Test
  void anotherNodesWriteTakesOnlyThatFileOutOfTheCover() throws IOException {
    readAll(a);
    b.files().write("d/0", "new");
    assertThat(a.files().readText("d/0")).isEqualTo("new");
    b.files().chmod("d/1", 0600);
    assertThat(a.files().stat("d/1").mode() & 0777).isEqualTo(0600);

    long before = a.messages();
    assertThat(a.files().readText("d/2")).isEqualTo("old");
    assertThat(a.messages()).isEqualTo(before);
  }

  @Test
  void aForgottenInodeIsRebuiltWithNoCallAndStillShowsOtherNodesChanges() throws IOException {
    for (int file = 0; file < FILES; file++) {
      a.files().stat("d/" + file);
    }
    a.dropKernelCaches();
    assertThat(a.stats().inodes()).isLessThan(5);
    origin.write("d/0", "an outsider's");
    long before = a.messages();
    assertThat(a.files().stat("d/0").size()).isEqualTo(3);
    assertThat(a.messages()).isEqualTo(before);

    b.files().write("d/1", "longer");
    assertThat(a.files().stat("d/1").size()).isEqualTo(6);
    b.files().remove("d/2");
    b.files().write("d/3", "longer");
    assertThat(a.files().exists("d/2")).isFalse();
    assertThat(a.files().stat("d/3").size()).isEqualTo(6);
  }

  @Test
  void aDirtyFileIsInNoCoverThatIsGrantedLater() throws IOException {
    b.files().write("d/0", "new");
    advance(ofSeconds(20));

    assertThat(a.files().readText("d/0")).isEqualTo("new");
  }

  @Test
  void aDirtyFileThatAnOutsiderMovesIsInNoCoverOfItsNewDirectory() throws IOException {
    rig.clock.resetWallClock();
    try (Fd writer = b.files().open("d/0", O_RDWR)) {
      writer.pwrite(0, "new".getBytes(UTF_8));
      Files.move(origin.toChange("d/0"), origin.toChange("e/moved"));
      advance(ofSeconds(20));

      assertThat(a.files().readText("e/moved")).isEqualTo("new");
    }
  }

  @Test
  void aWriterWhoseFileAnotherNodeHasMovedStillTakesItOutOfTheNewCover() throws IOException {
    try (Fd reader = b.files().open("d/0", O_RDONLY)) {
      a.files().rename("d/0", "e/moved");
      advance(ofMinutes(11)); // A returns the file's own lease, and keeps it in the cover
      assertThat(a.files().stat("e/moved").mode() & 0777).isNotEqualTo(0600);

      reader.chmod(0600);

      assertThat(a.files().stat("e/moved").mode() & 0777).isEqualTo(0600);
    }
  }

  @Test
  void aFileThatIsWrittenThroughALinkStaysOutOfTheCoverOfItsLastName() throws IOException {
    b.files().link("d/0", "e/link");
    b.remount();
    readAll(a);
    assertThat(a.files().stat("d/0").links()).isEqualTo(2);
    try (Fd writer = b.files().open("e/link", O_RDWR)) {
      b.files().remove("e/link");
      writer.pwrite(0, "new".getBytes(UTF_8));

      assertThat(a.files().stat("d/0").links()).isEqualTo(1);
      assertThat(a.files().readText("d/0")).isEqualTo("new");
    }
  }

  @Test
  void anotherNodesRestoredFilesNeedNoLeasesOfTheirOwn() throws IOException {
    rig.clock.resetWallClock();
    createMany(b, "first");
    createMany(b, "second");
    b.restoreAll();
    advance(ofSeconds(6));
    Duration limit = rig.clock.elapsed().plusSeconds(15);
    Rig.await(
        "the downgrades",
        () -> {
          advance(ofMillis(1));
          assertThat(rig.clock.elapsed()).isLessThan(limit);
          return rig.coordinator().describe("", 1000).leases().stream()
              .noneMatch(lease -> lease.kind() == Kind.FILE && lease.mode() == Mode.WRITE);
        });
    a.files().exists("first/0");
    long before = a.messages();

    for (int file = 0; file < FILES; file++) {
      assertThat(a.files().readText("first/" + file)).isEqualTo("new");
    }

    assertThat(a.messages()).isEqualTo(before);
  }

  @Test
  void manyNewFilesCostFewMessagesAndShowOnTheOtherNode() throws IOException {
    createMany(a, "first");
    long before = a.messages();
    createMany(a, "second");

    assertThat(a.messages() - before).isLessThan(FILES / 5);
    assertThat(b.files().readText("second/" + (FILES - 1))).isEqualTo("new");
  }

  @Test
  void aThreadThatFillsANewDirectoryAsksForNoNameButALaterLookupDoes() throws IOException {
    createMany(a, "first");
    a.files().mkdir("second");
    origin.write("second/during", "an outsider's");
    origin.write("second/after", "an outsider's");
    assertThat(a.files().exists("second/during")).isFalse();

    advance(ofMillis(200));
    assertThat(a.files().exists("second/after")).isTrue();
  }

  @Test
  void removingADirectorysFilesCostsFewMessagesAndShowsOnTheOtherNode() throws IOException {
    readAll(a);
    readAll(b);
    long before = a.messages();
    for (int file = 1; file < FILES; file++) {
      a.files().remove("d/" + file);
    }

    assertThat(a.messages() - before).isLessThan(FILES / 3);
    assertThat(b.files().list("d")).containsExactly("0");
    b.files().write("d/0", "longer");
    assertThat(a.files().readText("d/0")).isEqualTo("longer");
  }

  @Test
  void removingSomeFilesMakesNoOtherNodeRestoreTheRest() throws IOException {
    readAll(a);
    b.files().write("d/0", "new");
    for (int file = 1; file < FILES; file++) {
      a.files().remove("d/" + file);
    }

    assertThat(origin.readText("d/0")).isEqualTo("old");
    assertThat(a.files().readText("d/0")).isEqualTo("new");
  }

  @Test
  void aNodeThatDiesAmongItsCreatesBlocksOnlyThatDirectoryUntilItIsBack() throws IOException {
    createMany(a, "first");
    createMany(a, "second");
    a.cutOff();
    a.files().write("second/unreported", "new");
    a.vanish();
    advance(ofSeconds(12));

    assertThat(b.files().readText("d/0")).isEqualTo("old");
    BlockedCall<String> read =
        new BlockedCall<>(rig, () -> b.files().readText("second/unreported"));
    read.advanceUntilDone();
    assertFails(EIO, read::result);
    a.mount();
    assertThat(b.files().readText("second/unreported")).isEqualTo("new");
  }
}
