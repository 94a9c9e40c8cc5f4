package io.pcc.cache.store;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.BitSet;
import java.util.List;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;

class RangesTest {
  private static final int SIZE = 300;

  private static BitSet bitsOf(List<Range> ranges) {
    BitSet bits = new BitSet();
    ranges.forEach(range -> bits.set((int) range.from(), (int) range.to()));
    return bits;
  }

  @Test
  void theyAgreeWithASetOfBits() {
    SplittableRandom random = new SplittableRandom(6);
    Range all = new Range(0, SIZE);
    for (int round = 0; round < 300; round++) {
      Ranges ranges = new Ranges();
      BitSet model = new BitSet();
      for (int step = 0; step < 30; step++) {
        Range range = Range.of(random.nextInt(SIZE), random.nextInt(40)).intersect(all);
        BitSet asked = bitsOf(List.of(range));
        BitSet lacking = bitsOf(List.of(range));
        lacking.andNot(model);
        assertThat(bitsOf(ranges.gaps(range))).isEqualTo(lacking);
        assertThat(ranges.covers(range)).isEqualTo(lacking.isEmpty());
        if (random.nextInt(3) == 0) {
          ranges.remove(range);
          model.andNot(asked);
        } else {
          ranges.add(range);
          model.or(asked);
        }
        assertThat(ranges.bytes()).isEqualTo(model.cardinality());
        assertThat(ranges.count())
            .isEqualTo(model.stream().filter(bit -> !model.get(bit + 1)).count());
        assertThat(bitsOf(Ranges.decode(ranges.encode(), SIZE).intersect(all))).isEqualTo(model);
      }
    }
  }

  @Test
  void theLeastRecentlyUsedSectionIsShedFirstAndThenTheTail() {
    long section = Coverage.sectionBytes(1 << 30);
    long loaded = 1000;
    Coverage coverage = new Coverage(1 << 30, new Ranges(), 0, loaded);
    coverage.add(new Range(4096, 3 * section));
    coverage.touch(2 * section, loaded + 1);

    assertThat(coverage.evictSections(loaded + 1, false))
        .containsExactly(Range.of(section, section));
    assertThat(coverage.evictSections(loaded + 1, false)).containsExactly(new Range(4096, section));
    assertThat(coverage.evictSections(loaded + 1, false)).isEmpty();
    assertThat(coverage.bytes()).isEqualTo(section);
  }
}
