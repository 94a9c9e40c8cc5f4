package io.pcc.cache.fetch;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Range;
import org.junit.jupiter.api.Test;

class CursorTest {
  private static final int READ = 128 << 10;
  private final Cursor cursor = new Cursor();

  private long windowAfter(long offset, long length) {
    Range ahead = Range.NONE;
    for (long at = offset; at < offset + length; at += READ) {
      ahead = cursor.advance(Range.of(at, READ));
    }
    return ahead.length();
  }

  @Test
  void theWindowGrowsInOrderAndCollapsesAtAJump() {
    assertThat(windowAfter(0, READ)).isZero();
    assertThat(windowAfter(READ, Blocks.SIZE - READ)).isEqualTo(4 * Blocks.SIZE);
    assertThat(windowAfter(Blocks.SIZE, 63 * Blocks.SIZE)).isEqualTo(Cursor.MAX_WINDOW);
    assertThat(windowAfter(1L << 40, Blocks.SIZE)).isZero();
    assertThat(windowAfter((1L << 40) + Blocks.SIZE, 2 * Blocks.SIZE)).isEqualTo(4 * Blocks.SIZE);
  }

  @Test
  void readsThatTheKernelHasReorderedAreNoJump() {
    windowAfter(0, 32 * Blocks.SIZE);
    cursor.advance(Range.of(32 * Blocks.SIZE + READ, READ));
    assertThat(cursor.advance(Range.of(32 * Blocks.SIZE, READ)).length())
        .isGreaterThanOrEqualTo(Cursor.MAX_WINDOW);
  }
}
