package io.pcc.cachetests;

import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.time.Duration.ofSeconds;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.control.Verb;
import io.pcc.cache.report.Counter;
import io.pcc.cache.store.Attachment;
import io.pcc.cachetests.rig.Node;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.attribute.FileTime;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Which files the rules attach, and for how long. */
class AttachRuleTest extends PatternReadingTest {
  @Test
  void rulesChooseByCallerFileAndHeat() throws IOException {
    Node node =
        rig.mount(
            options.rules(
                "fname=*.tmp none",
                "uid=1000,size>1&mtime>1d,path=hot/**&heat>2",
                "path=mpi/** bypass"));
    make(5, "mine", "mine.tmp", "other", "hot/once", "hot/often", "mpi/mine");
    make(2 * MIB, "old", "new");
    Files.setLastModifiedTime(
        origin.toChange("old"), FileTime.from(rig.clock.now().minus(Duration.ofDays(2))));

    for (String name : List.of("mine", "mine.tmp", "mpi/mine")) {
      assertThat(node.files().as(1000, 1000).read(name)).isEqualTo(origin.read(name));
    }
    read(node, "other", "old", "new", "hot/once", "hot/often", "hot/often", "hot/often");

    assertThat(attached(node)).containsExactlyInAnyOrder("mine", "old", "hot/often");
    assertThat(attached(node))
        .allMatch(name -> node.state(name).attachment() == Attachment.READ_ONLY);
    assertThat(node.run(Verb.ATTACH, "mpi/mine").failures())
        .singleElement()
        .asString()
        .contains("bypass");
  }

  @Test
  void aHotFileIsAttachedAndAnIdleOneDetachedUnlessItIsPinnedOpenOrDirty() throws IOException {
    // The cache's wall clock includes real time, which must stay small beside this.
    options.coldAfter = ofSeconds(60);
    options.rules("fname=hot&heat>2", "fname=hot none", "fname=lasting cold_after=never", "* rw");
    Node node = rig.mount(options.neverRestoring());
    make(100, "hot", "lasting", "pinned", "open");
    read(node, "lasting", "hot");
    node.files().write("dirty", "x");
    node.run(Verb.PIN, "pinned").ok();
    assertThat(node.counter(Counter.ATTACHES)).isEqualTo(3);

    try (var _ = node.files().open("open", O_RDONLY)) {
      read(node, "hot", "hot", "hot");
      assertThat(node.counter(Counter.ATTACHES)).isEqualTo(5);
      advance(ofSeconds(10));
      assertThat(attached(node)).contains("hot");
      advance(ofSeconds(51));
      assertThat(attached(node)).doesNotContain("hot");
      assertThat(Stream.of("lasting", "pinned", "open").map(name -> node.state(name).attachment()))
          .containsOnly(Attachment.READ_ONLY);
      assertThat(node.state("dirty").attachment()).isEqualTo(Attachment.READ_WRITE);
    }

    node.remount();
    advance(ofSeconds(61));
    assertThat(attached(node)).containsExactlyInAnyOrder("lasting", "pinned");
    assertThat(node.state("lasting").attachment()).isEqualTo(Attachment.READ_ONLY);
    assertThat(origin.readText("dirty")).isEqualTo("x");
  }
}
