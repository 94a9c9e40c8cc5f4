package io.pcc.cachetests;

import static java.time.Duration.ofMinutes;
import static java.time.Duration.ofSeconds;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.eviction.EvictionPolicy;
import io.pcc.cache.report.Counter;
import io.pcc.cachetests.rig.CacheTest;
import io.pcc.cachetests.rig.Node;
import io.pcc.cachetests.rig.Rig;
import java.io.IOException;
import java.time.Duration;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Read-ahead across the small files of a directory. */
class PrefetchTest extends CacheTest {
  private static final int FILES = 300;

  @BeforeEach
  void writeFiles() throws IOException {
    options.networkOrigin = true;
    for (int file = 0; file < FILES; file++) {
      origin.write("d/" + file + (file % 2 == 0 ? ".even" : ".odd"), Rig.noise(16 << 10, file));
    }
    advance(ofSeconds(5));
  }

  private void readEven(Node node, int from, int to) throws IOException {
    for (int file = 2 * from; file < 2 * to; file += 2) {
      assertThat(node.files().read("d/" + file + ".even")).isEqualTo(Rig.noise(16 << 10, file));
      advance(Duration.ZERO);
    }
  }

  @Test
  void itStartsAfterSeveralMissesStopsWhenNothingIsReadAndThenGoesOn() throws IOException {
    Node node = rig.mount(options);
    readEven(node, 0, 3);
    assertThat(node.counter(Counter.READ_AHEAD_FILES)).isZero();

    readEven(node, 3, 4);
    advance(ofMinutes(1));
    assertThat(node.counter(Counter.READ_AHEAD_FILES)).isBetween(32L, 40L);

    readEven(node, 4, FILES / 2);
    assertThat(node.counter(Counter.MISSES)).isLessThan(FILES / 8);
    assertThat(node.counter(Counter.ORIGIN_READ_BYTES)).isEqualTo(FILES * (16L << 10));
  }

  @Test
  void itFetchesOnlyWhatARuleCachesAndNoLargeFile() throws IOException {
    origin.write("d/large.even", Rig.noise(2 * MIB, 0));
    Node node = rig.mount(options.rules("fname=*.even ro"));
    advance(ofSeconds(1));

    readEven(node, 0, FILES / 2);

    assertThat(node.counter(Counter.READ_AHEAD_FILES)).isPositive();
    assertThat(node.counter(Counter.ORIGIN_READ_BYTES)).isEqualTo(FILES / 2 * (16L << 10));
  }

  @Test
  void itEvictsNothing() throws IOException {
    options.size = MIB;
    options.eviction = EvictionPolicy.LRU;
    origin.write("kept", Rig.noise(MIB / 4, 0));
    Node node = rig.mount(options);
    advance(ofSeconds(1));
    node.files().read("kept");

    readEven(node, 0, 4);
    advance(ofSeconds(1));

    assertThat(node.counter(Counter.READ_AHEAD_FILES)).isPositive();
    assertThat(node.counter(Counter.EVICTIONS)).isZero();
  }

  @Test
  void itLeavesAnotherNodesDirtyFilesAlone() throws IOException {
    options.rules("* rw").neverRestoring();
    Node reader = rig.join("a", options);
    Node writer = rig.join("b", options);
    writer.files().write("d/1.odd", "dirty");

    readEven(reader, 0, FILES / 2);

    assertThat(reader.counter(Counter.READ_AHEAD_FILES)).isGreaterThan(FILES / 2);
    assertThat(writer.counter(Counter.RESTORES)).isZero();
    assertThat(reader.files().readText("d/1.odd")).isEqualTo("dirty");
  }

  @Test
  void noReadAheadMemoryTurnsItOff() throws IOException {
    options.readAheadBytes = 0;
    Node node = rig.mount(options);

    readEven(node, 0, 20);

    assertThat(node.counter(Counter.ATTACHES)).isEqualTo(20);
  }
}
