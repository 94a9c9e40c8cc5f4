package io.pcc.cache.fetch;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Range;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.junit.jupiter.api.Test;

class ReadAheadStateTest {
  private static final int READ = 128 << 10;
  private final ReadAheadState readAheadState = new ReadAheadState();

  private long windowAfter(long offset, long length) {
    Range ahead = Range.NONE;
    for (long at = offset; at < offset + length; at += READ) {
      ahead = readAheadState.advance(Range.of(at, READ));
    }
    return ahead.length();
  }

  @Test
  void theWindowGrowsInOrderAndCollapsesAtAJump() {
    assertThat(windowAfter(0, READ)).isZero();
    assertThat(windowAfter(READ, Blocks.SIZE - READ)).isEqualTo(4 * Blocks.SIZE);
    assertThat(windowAfter(Blocks.SIZE, 63 * Blocks.SIZE)).isEqualTo(ReadAheadState.MAX_WINDOW);
    assertThat(windowAfter(1L << 40, Blocks.SIZE)).isZero();
    assertThat(windowAfter((1L << 40) + Blocks.SIZE, 2 * Blocks.SIZE)).isEqualTo(4 * Blocks.SIZE);
  }

  @Test
  void readsThatTheKernelHasReorderedAreNoJump() {
    windowAfter(0, 32 * Blocks.SIZE);
    readAheadState.advance(Range.of(32 * Blocks.SIZE + READ, READ));
    assertThat(readAheadState.advance(Range.of(32 * Blocks.SIZE, READ)).length())
        .isGreaterThanOrEqualTo(ReadAheadState.MAX_WINDOW);
  }

  @Test
  void twoSwappedReadsOfTheLargestSizeAreNoJump() {
    windowAfter(0, 32 * Blocks.SIZE);
    readAheadState.advance(block(33));
    assertThat(readAheadState.advance(block(32)).length()).isEqualTo(ReadAheadState.MAX_WINDOW);
    assertThat(readAheadState.runLength()).isEqualTo(34L * Blocks.SIZE);
  }

  @Property(seed = "1", tries = 200)
  void aRefusalLastsForThePassInWhateverOrderItsReadsArrive(@ForAll long seed) {
    List<Range> reads = new ArrayList<>(new Range(0, 64L * Blocks.SIZE).splitAt(Blocks.SIZE));
    Random random = new Random(seed);
    for (int first = 0; first < reads.size(); first += 16) {
      Collections.shuffle(reads.subList(first, first + 16), random);
    }
    ReadAheadState fresh = new ReadAheadState();
    fresh.refuse(3);
    reads.forEach(fresh::advance);
    assertThat(fresh.isRefused(3)).isTrue();
  }

  @Test
  void goingBackToWhatWasReadEndsARefusal() {
    for (int pass = 0; pass < 3; pass++) {
      // Block 1 arrives late once; any further read of it is a repeat.
      List.of(2, 3, 4, 5, 6).forEach(number -> readAheadState.advance(block(number)));
      readAheadState.refuse(0);
      readAheadState.advance(block(1));
      assertThat(readAheadState.isRefused(0)).as("pass %d", pass).isEqualTo(pass == 0);
    }
  }

  @Test
  void readAheadThatTheKernelRepeatsEndsNoRefusal() {
    readAheadState.refuse(0);
    for (int first = 0; first < 32; first += 2) {
      List.of(first, first + 1, first, first + 1)
          .forEach(number -> readAheadState.advance(block(number)));
    }
    assertThat(readAheadState.isRefused(0)).isTrue();
  }

  @Test
  void aLoopOverOneBlockEndsARefusal() {
    readAheadState.refuse(0);
    for (int round = 0; round < 6; round++) {
      readAheadState.advance(block(0));
    }
    assertThat(readAheadState.isRefused(0)).isFalse();
  }

  @Test
  void goingBackFurtherThanAReadCanBeLateEndsARefusal() {
    readAheadState.advance(block(100));
    readAheadState.refuse(0);
    readAheadState.advance(block(1));
    assertThat(readAheadState.isRefused(0)).isFalse();
  }

  private static Range block(long number) {
    return Range.of(number * Blocks.SIZE, Blocks.SIZE);
  }
}
