package io.pcc.cache.fetch;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Range;
import io.pcc.cache.store.Ranges;
import java.util.List;

/**
 * Detects where one forward pass of a handle through its file ends and the next begins. Sequential
 * reads don't arrive in order: the kernel sends several at once, which threads pick up in any
 * order, and it repeats read-ahead whose pages it has dropped.
 */
final class PassDetector {
  enum Step {
    IN_ORDER,
    /** A read of bytes that the pass had skipped. */
    LATE,
    NEW_PASS
  }

  /** The most that the kernel has in flight: 64 requests of 1 MiB. */
  private static final long MAX_LAG = 64L * Blocks.SIZE;

  /** Twice the kernel's read-ahead, which is two requests of up to 1 MiB. */
  private static final long MAX_REPEAT = 4L * Blocks.SIZE;

  private static final int MAX_GAPS = 32;

  /** The ranges that were skipped and have not been read since. */
  private final Ranges gaps = new Ranges();

  private long end;

  /** How many bytes were read again since the end last moved. */
  private long repeated;

  Step add(Range read) {
    long lag = end - read.from();
    if (read.to() > end) {
      end = read.to();
      repeated = 0;
    }
    if (gaps.count() > MAX_GAPS) {
      gaps.remove(requireNonNull(gaps.atOrAfter(0)));
    }
    if (lag < 0) {
      gaps.add(new Range(read.from() + lag, read.from()));
    }
    if (lag <= 0) {
      return Step.IN_ORDER;
    }
    List<Range> skipped = gaps.intersect(read);
    if (lag <= MAX_LAG && !skipped.isEmpty()) {
      gaps.remove(skipped.getFirst());
      return Step.LATE;
    }
    repeated += read.length();
    if (lag <= MAX_REPEAT && repeated <= MAX_REPEAT) {
      return Step.IN_ORDER;
    }
    gaps.clear();
    end = read.to();
    repeated = 0;
    return Step.NEW_PASS;
  }
}
