package io.pcc.cachetests;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.time.Duration.ofMillis;
import static java.time.Duration.ofSeconds;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.report.Counter;
import io.pcc.cachetests.rig.CacheTest;
import io.pcc.cachetests.rig.FaultyOrigin;
import io.pcc.cachetests.rig.Fd;
import io.pcc.cachetests.rig.Node;
import io.pcc.fuse.sys.ErrnoException;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

/** When dirty files are restored. */
class RestoreTimerTest extends CacheTest {
  @Test
  void aFileIsRestoredFiveSecondsAfterItsLastClose() throws IOException {
    Node node = rig.mount(options.rules("* rw"));
    node.files().write("f", "data");
    advance(ofMillis(4900));
    assertThat(origin.readText("f")).isEmpty();
    advance(ofMillis(200));
    assertThat(origin.readText("f")).isEqualTo("data");
    assertThat(node.state("f").dirty()).isFalse();
  }

  @Test
  void repeatedOpensPostponeARestoreByAMinuteAtMost() throws IOException {
    Node node = rig.mount(options.rules("* rw"));
    for (int second = 0; second < 58; second += 2) {
      node.files().append("f", new byte[] {1});
      advance(ofSeconds(2));
    }
    node.files().append("f", new byte[] {1});
    assertThat(origin.read("f")).isEmpty();
    advance(ofSeconds(3));
    assertThat(origin.read("f")).hasSize(30);
  }

  @Test
  void anOpenFileIsRestoredEachMinuteInWhichItChanged() throws IOException {
    Node node = rig.mount(options.rules("* rw"));
    try (Fd file = node.files().open("f", O_WRONLY | O_CREAT)) {
      file.pwrite(0, "one".getBytes(UTF_8));
      advance(ofSeconds(59));
      assertThat(origin.readText("f")).isEmpty();
      advance(ofSeconds(2));
      assertThat(origin.readText("f")).isEqualTo("one");
      advance(ofSeconds(60));
      assertThat(node.counter(Counter.RESTORES)).isOne();
      file.pwrite(3, " two".getBytes(UTF_8));
      advance(ofSeconds(60));
      assertThat(origin.readText("f")).isEqualTo("one two");
      assertThat(node.state("f").dirty()).isTrue();
    }
  }

  @Test
  void aFailedRestoreIsRetriedWithABackOffFromOneToSixteenSeconds() throws IOException {
    Node node = rig.mount(options.rules("* rw"));
    List<Long> attempts = new ArrayList<>();
    node.files().write("f", "data");
    long closedAt = rig.clock.elapsed().toMillis();
    node.inject(
        (call, _) -> {
          if (call == FaultyOrigin.Call.WRITE) {
            attempts.add(Math.round((rig.clock.elapsed().toMillis() - closedAt) / 1000.0));
            throw new ErrnoException(EIO);
          }
        });
    advance(ofSeconds(60));
    assertThat(attempts).containsExactly(5L, 6L, 8L, 12L, 20L, 36L, 52L);
    assertThat(node.stats().warnings()).singleElement().asString().contains("cannot restore f");

    node.inject(FaultyOrigin.Fault.NONE);
    advance(ofSeconds(16));
    assertThat(origin.list("")).containsExactly("f");
    assertThat(origin.readText("f")).isEqualTo("data");
    assertThat(node.stats().warnings()).isEmpty();
  }

  @Test
  void anotherNodesOpenRestoresAFileAtOnceAndItsStatDoesNot() throws IOException {
    Node a = rig.join("a", options.rules("* rw").neverRestoring());
    Node b = rig.join("b", options);
    a.files().write("f", "data");
    advance(ofSeconds(60));
    assertThat(b.files().stat("f").size()).isEqualTo(4);
    assertThat(origin.readText("f")).isEmpty();
    assertThat(b.files().readText("f")).isEqualTo("data");
    assertThat(origin.readText("f")).isEqualTo("data");
  }
}
