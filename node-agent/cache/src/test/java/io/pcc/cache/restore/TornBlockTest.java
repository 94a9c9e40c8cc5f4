package io.pcc.cache.restore;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.PageChecksums;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;

class TornBlockTest {
  private static final int PAGES = 6;

  @Property(seed = "1", tries = 300)
  void anyMixOfOldAndWrittenPagesIsOursAndOneOtherByteIsNot(@ForAll long seed) {
    Random random = new Random(seed);
    byte[] base = randomBytes(random, 1 + random.nextInt(PAGES * Blocks.PAGE));
    byte[] tried = randomBytes(random, PAGES * Blocks.PAGE);
    byte[] found = Arrays.copyOf(base, tried.length);
    for (int at = 0; at < found.length; at += Blocks.PAGE) {
      if (random.nextBoolean()) {
        System.arraycopy(tried, at, found, at, Blocks.PAGE);
      }
    }
    // The copy has changed since.
    TornBlock block =
        new TornBlock(
            of(randomBytes(random, random.nextInt(found.length))),
            List.of(PageChecksums.of(of(base)), PageChecksums.of(of(tried))),
            base.length);
    assertThat(block.matches(of(found))).isTrue();
    int changed = random.nextInt(found.length - 8);
    System.arraycopy(randomBytes(random, 8), 0, found, changed, 8);
    assertThat(block.matches(of(found))).isFalse();
  }

  @Property(seed = "2", tries = 300)
  void withNoJournalOnlyTheCopysBytesAndNewZerosAreOurs(@ForAll long seed) {
    Random random = new Random(seed);
    byte[] copy = randomBytes(random, PAGES * Blocks.PAGE);
    int arrived = random.nextInt(copy.length - 8);
    byte[] cutShort = Arrays.copyOf(copy, arrived);
    byte[] padded = Arrays.copyOf(cutShort, copy.length);
    TornBlock overNothing = new TornBlock(of(copy), List.of(), 0);
    assertThat(overNothing.matches(of(cutShort))).isTrue();
    assertThat(overNothing.matches(of(padded))).isTrue();
    assertThat(new TornBlock(of(copy), List.of(), copy.length).matches(of(padded)))
        .as("zeros in the place of old data")
        .isFalse();
    assertThat(overNothing.matches(of(randomBytes(random, 8 + arrived)))).isFalse();
  }

  private static byte[] randomBytes(Random random, int length) {
    byte[] bytes = new byte[length];
    random.nextBytes(bytes);
    return bytes;
  }

  private static MemorySegment of(byte[] bytes) {
    return MemorySegment.ofArray(bytes);
  }
}
