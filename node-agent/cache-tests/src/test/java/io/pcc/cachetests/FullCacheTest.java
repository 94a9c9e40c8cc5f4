package io.pcc.cachetests;

import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.control.Verb;
import io.pcc.cache.eviction.EvictionPolicy;
import io.pcc.cache.report.Counter;
import io.pcc.cache.store.Attachment;
import io.pcc.cachetests.rig.Fd;
import io.pcc.cachetests.rig.Node;
import java.io.IOException;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What a full cache admits and keeps. */
class FullCacheTest extends PatternReadingTest {
  @ParameterizedTest
  @CsvSource({"FREQUENCY, 40, 46", "LRU, 0, 0", "RANDOM, 3, 34"})
  void aLoopOverTwiceTheCacheHitsWhatItsPolicyLeaves(EvictionPolicy policy, long least, long most)
      throws IOException {
    options.size = 2 * MIB;
    options.eviction = policy;
    Node node = rig.mount(options);
    make(MIB / 64, numbered(0, 256));
    readEpoch(node);

    long missed = readEpoch(node) + readEpoch(node);

    assertThat(100 - missed * 100 / (8 * MIB)).isBetween(least, most);
  }

  @Test
  void aScanDisplacesNothingAndANewDataSetComesInAtItsThirdEpoch() throws IOException {
    options.size = 4 * MIB;
    Node node = rig.mount(options);
    make(MIB / 8, numbered(0, 90));
    read(node, numbered(0, 28));
    read(node, numbered(28, 90));
    maintain();
    assertThat(read(node, numbered(0, 28))).isZero();
    assertThat(node.counter(Counter.REFUSED_ATTACHES))
        .as("what the alert for a full cache counts")
        .isZero();

    for (int epoch = 0; epoch < 3; epoch++) {
      assertThat(read(node, numbered(60, 88))).isEqualTo(28L * MIB / 8);
      maintain();
    }

    assertThat(read(node, numbered(60, 88))).isZero();
    node.run(Verb.ATTACH, "0").ok();
    assertThat(node.state("0").attachment()).isEqualTo(Attachment.READ_ONLY);
  }

  @Test
  void aFileTwiceTheCachesSizeIsCachedInPart() throws IOException {
    options.size = 16 * MIB;
    Node node = rig.mount(options);
    make(2 * MIB, "small");
    make(32 * MIB, "large");

    read(node, "small", "large", "large");
    maintain();

    assertThat(allocated(node.cacheDirectory)).isLessThan(16L * MIB);
    assertThat(node.state("large").cachedBytes()).isEqualTo(12L * MIB);
    assertThat(node.counter(Counter.REFUSED_ATTACHES)).isPositive();
    assertThat(node.state("small").attachment())
        .as("it evicted nothing in vain")
        .isEqualTo(Attachment.READ_ONLY);
  }

  @Test
  void aFileLargerThanTheCacheIsCachedInPartAndEvictedInPart() throws IOException {
    options.size = 20 * MIB;
    Node node = rig.mount(options);
    make(40 * MIB, "large");
    make(5 * MIB, "other");
    read(node, "large");
    assertThat(read(node, "large")).isLessThan(40L * MIB * 65 / 100);

    assertThat(readHotSpots(node) + readHotSpots(node) + readHotSpots(node)).isPositive();
    assertThat(readHotSpots(node)).isZero();

    node.run(Verb.ATTACH, "other").ok();
    maintain();
    assertThat(node.state("large").cachedBytes()).isBetween(5L * MIB, 13L * MIB);
    assertThat(allocated(node.cacheDirectory)).isLessThan(18L * MIB);
    node.remount();
    read(node, "large");
    assertThat(node.counter(Counter.CHECKSUM_ERRORS)).isZero();
  }

  private long readEpoch(Node node) throws IOException {
    long missed = 0;
    for (int first = 0; first < 256; first += 32) {
      missed += read(node, numbered(first, first + 32));
      maintain();
    }
    return missed;
  }

  private long readHotSpots(Node node) throws IOException {
    long before = fetched(node);
    try (Fd file = node.files().open("large", O_RDONLY)) {
      check(file, "large", 33 * MIB, 10);
      check(file, "large", 35 * MIB, 10);
    }
    return fetched(node) - before;
  }
}
