package io.pcc.cache.fetch;

import static java.util.stream.Collectors.toSet;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Range;
import java.util.Set;
import java.util.stream.Stream;

/**
 * One handle's access pattern: its read-ahead window, and the sections that the cache has refused
 * to admit.
 */
public final class ReadAheadState {
  public static final long MAX_WINDOW = 16L * Blocks.SIZE;

  /** A read within this distance of the previous one still counts as sequential. */
  private static final long REORDER_TOLERANCE = Blocks.SIZE;

  /**
   * A run shorter than this counts as one random read, unless it began at the start of the file.
   */
  private static final long MAX_RANDOM_READ = Blocks.SIZE + Blocks.SIZE / 4;

  /** A run from the start that is shorter than this counts as a header read. */
  private static final long MAX_HEADER_READ = Blocks.SIZE / 4;

  @GuardedBy("this")
  private final PassDetector passDetector = new PassDetector();

  @GuardedBy("this")
  private long end;

  @GuardedBy("this")
  private long runLength;

  @GuardedBy("this")
  private boolean fromStart = true;

  @GuardedBy("this")
  private boolean triedWhole;

  @GuardedBy("this")
  private Set<Long> refused = Set.of();

  /** Records a read, and returns the range to prefetch. */
  public synchronized Range advance(Range read) {
    PassDetector.Step step = passDetector.add(read);
    if (step == PassDetector.Step.NEW_PASS) {
      refused = Set.of();
    }
    boolean swapped =
        step == PassDetector.Step.LATE && Math.abs(read.to() - end) <= REORDER_TOLERANCE;
    if (!swapped && Math.abs(read.from() - end) > REORDER_TOLERANCE) {
      end = read.from();
      runLength = 0;
      fromStart = read.from() == 0;
    }
    end = Math.max(end, read.to());
    runLength += read.length();
    long window =
        Math.clamp(
            fromStart && runLength > MAX_HEADER_READ
                ? 4 * runLength
                : 2 * (runLength - MAX_RANDOM_READ),
            0,
            MAX_WINDOW);
    return window == 0
        ? Range.NONE
        : new Range(end, Range.of(end, window).alignedTo(Blocks.SIZE).to());
  }

  /** The bytes read since the last seek. */
  public synchronized long runLength() {
    return runLength;
  }

  /** Returns true on the first call. */
  public synchronized boolean tryWhole() {
    boolean first = !triedWhole;
    triedWhole = true;
    return first;
  }

  public synchronized void retryWhole() {
    triedWhole = false;
  }

  /** One pass through a section counts as one access, however many reads it takes. */
  public synchronized void refuse(long section) {
    refused =
        Stream.concat(
                refused.stream().filter(other -> Math.abs(other - section) < 16),
                Stream.of(section))
            .collect(toSet());
  }

  public synchronized boolean isRefused(long section) {
    return refused.contains(section);
  }
}
