package io.pcc.cachetests;

import static io.pcc.fuse.sys.Errno.ENOSPC;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cachetests.rig.CacheTest;
import io.pcc.cachetests.rig.FaultyOrigin;
import io.pcc.cachetests.rig.Fd;
import io.pcc.cachetests.rig.Node;
import io.pcc.fuse.sys.Credentials;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;

/** A file that is dirty on one node, as the other node sees it. */
class OwnedFileTest extends CacheTest {
  @Test
  void aFileThatAnotherNodeRenamedWhileItWasOpenCanBeReadAfterItsClose() throws IOException {
    Node a = rig.join("a", options.rules("* rw"));
    Node b = rig.join("b", options);
    try (Fd file = a.files().open("f", O_WRONLY | O_CREAT)) {
      file.pwrite(0, "data".getBytes(UTF_8));
      b.files().rename("f", "g");
    }
    advance(Duration.ofSeconds(4));
    assertThat(b.files().readText("g")).isEqualTo("data");
  }

  @Test
  void anotherNodeCanStatARecoveredFileBeforeItIsRestored() throws IOException {
    Node a = rig.join("a", options.rules("* rw").neverRestoring());
    Node b = rig.join("b", options);
    a.files().write("f", "data");
    a.stop();
    a.mount();
    assertThat(b.files().stat("f").size()).isEqualTo(4);
  }

  @Test
  void aRestartedOwnerThatCannotRestoreServesTheFileItself() throws IOException {
    Node a = rig.join("a", options.rules("* rw").neverRestoring());
    Node b = rig.join("b", options);
    a.files().write("f", "data");
    a.stop();
    a.mount();
    a.inject(FaultyOrigin.Fault.failing(FaultyOrigin.Call.WRITE, ENOSPC));
    advance(Duration.ZERO);
    assertThat(origin.read("f")).isEmpty();
    assertThat(b.files().readText("f")).isEqualTo("data");
  }

  @Test
  void aDescriptorKeepsItsOwnWritesWhenTheOwnerDeletesTheFile() throws IOException {
    Node a = rig.join("a", options.rules("* rw"));
    Node b = rig.join("b", options);
    Fd first = a.files().open("f", O_WRONLY | O_CREAT);
    try (Fd second = b.files().open("f", O_RDWR)) {
      second.pwrite(0, "data".getBytes(UTF_8));
      second.fsync();
      first.close();
      a.files().remove("f");
      assertThat(second.readAll()).asString(UTF_8).isEqualTo("data");
    }
  }

  @Test
  void aRetriedOpenGetsTheDataOfAFileThatItsOwnerDeletesMeanwhile() throws IOException {
    Node a = rig.join("a", options.rules("* rw").neverRestoring());
    Node b = rig.join("b", options);
    a.files().write("f", "0");
    AtomicInteger tries = new AtomicInteger();
    Credentials.Action replace =
        () -> {
          a.files().remove("f");
          a.files().write("f", Integer.toString(tries.incrementAndGet()));
        };
    try (Fd file = b.files().open("f", O_RDONLY, replace)) {
      assertThat(tries).hasValue(2);
      assertThat(file.readAll()).asString(UTF_8).isEqualTo("1");
    }
  }

  @Test
  void anotherNodeCanStatADirtyFileThatAnOutsiderHasMoved() throws IOException {
    Node a = rig.join("a", options.rules("* rw").neverRestoring());
    Node b = rig.join("b", options);
    a.files().write("f", "data");
    Files.move(origin.toChange("f"), origin.root.resolve("g"));
    advance(Duration.ofSeconds(4));
    assertThat(b.files().stat("g").size()).isEqualTo(4);
  }

  @Test
  void aReaderKeepsTheDataOfAFileThatItsWriterClosesAndDeletes() throws IOException {
    Node a = rig.join("a", options.rules("* rw"));
    Node b = rig.join("b", options);
    Fd writer = a.files().open("f", O_WRONLY | O_CREAT);
    writer.pwrite(0, "data".getBytes(UTF_8));
    try (Fd reader = b.files().open("f", O_RDONLY)) {
      writer.close();
      a.files().remove("f");
      assertThat(reader.readAll()).asString(UTF_8).isEqualTo("data");
    }
  }
}
