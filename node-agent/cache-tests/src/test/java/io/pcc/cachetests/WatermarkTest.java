package io.pcc.cachetests;

import static io.pcc.cachetests.rig.Rig.noise;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.time.Duration.ofSeconds;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.control.Verb;
import io.pcc.cache.eviction.EvictionPolicy;
import io.pcc.cache.report.Counter;
import io.pcc.cachetests.rig.Node;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import org.junit.jupiter.api.Test;

/** What is evicted from a cache that passes its high watermark, and what never is. */
class WatermarkTest extends PatternReadingTest {
  private static final int UNIT = MIB / 8;

  @Test
  void pastTheHighWatermarkTheLeastRecentlyUsedGoDownToTheLowOne() throws IOException {
    options.size = 21 * UNIT;
    options.eviction = EvictionPolicy.LRU;
    Node node = rig.mount(options);
    make(UNIT, numbered(0, 19));
    read(node, numbered(0, 18));
    node.remount();
    maintain();
    assertThat(attached(node)).hasSize(18);

    read(node, "0", "18");
    maintain();

    assertThat(attached(node)).hasSize(15).contains("0", "18").doesNotContain(numbered(1, 5));
    assertThat(node.stats().usage().diskBytes()).isEqualTo(15L * UNIT);
  }

  @Test
  void pinnedAndOpenFilesStay() throws IOException {
    options.size = 8 * UNIT;
    options.eviction = EvictionPolicy.LRU;
    options.revalidate = Duration.ZERO;
    Node node = rig.mount(options);
    make(UNIT, numbered(0, 40));
    make(UNIT, "pinned", "open");
    node.run(Verb.PIN, "pinned").ok();
    node.remount();
    make(2 * UNIT, "pinned");
    read(node, "pinned");

    try (var _ = node.files().open("open", O_RDONLY)) {
      read(node, numbered(0, 20));
      maintain();
      assertThat(attached(node)).contains("pinned", "open").doesNotContain("0");
    }
    assertThat(node.stats().usage().pinnedBytes()).isEqualTo(2L * UNIT);

    node.run(Verb.UNPIN, "pinned").ok();
    read(node, numbered(20, 40));
    assertThat(attached(node)).doesNotContain("pinned", "open");
  }

  @Test
  void unpinningTheWholeMountFreesThePinsOfFilesThatAreGone() throws IOException {
    Node node = rig.mount(options);
    make(MIB, "f");
    node.run(Verb.PIN, "f").ok();
    Files.delete(origin.toChange("f"));
    node.remount();
    assertThat(node.stats().usage().pinnedBytes()).isEqualTo(MIB);
    node.run(Verb.UNPIN, "").ok();
    assertThat(node.stats().usage().pinnedBytes()).isZero();
  }

  @Test
  void dirtyFilesAreRestoredToMakeRoomAndNeverDropped() throws IOException {
    options.size = 8 * UNIT;
    Node node = rig.mount(options.rules("* rw").neverRestoring());
    for (int i = 0; i < 12; i++) {
      node.files().write("f" + i, noise(2 * UNIT, i));
      maintain();
    }
    advance(ofSeconds(1));
    assertThat(node.counter(Counter.RESTORES)).isPositive();
    assertThat(node.counter(Counter.EVICTIONS)).isPositive();
    assertThat(node.stats().usage().diskBytes()).isLessThanOrEqualTo(options.size * 9 / 10);

    node.restoreAll().ok();
    for (int i = 0; i < 12; i++) {
      assertThat(origin.read("f" + i)).isEqualTo(noise(2 * UNIT, i));
    }
  }
}
