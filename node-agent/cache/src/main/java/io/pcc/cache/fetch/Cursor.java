package io.pcc.cache.fetch;

import static java.util.stream.Collectors.toSet;

import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Range;
import java.util.Set;
import java.util.stream.Stream;

/**
 * How one handle moves through its file: the window of its read-ahead, and what the cache has
 * refused it on the way.
 */
public final class Cursor {
  public static final long MAX_WINDOW = 16L * Blocks.SIZE;

  /** A read that is no further than this from the last is still in order. */
  private static final long DISORDER = Blocks.SIZE;

  /**
   * A run is no more than one random read until it has passed this, unless it began at the file's
   * start.
   */
  private static final long RANDOM_READ = Blocks.SIZE + Blocks.SIZE / 4;

  /** Nor is one from the start more than a look at a header. */
  private static final long HEADER = Blocks.SIZE / 4;

  private final Pass pass = new Pass();
  private long end;
  private long run;
  private boolean fromStart = true;
  private boolean triedWhole;
  private Set<Long> refused = Set.of();

  /** Takes in a read, and returns what to read ahead of it. */
  public synchronized Range advance(Range read) {
    Pass.Step step = pass.add(read);
    if (step == Pass.Step.NEW_PASS) {
      refused = Set.of();
    }
    boolean swapped = step == Pass.Step.LATE && Math.abs(read.to() - end) <= DISORDER;
    if (!swapped && Math.abs(read.from() - end) > DISORDER) {
      end = read.from();
      run = 0;
      fromStart = read.from() == 0;
    }
    end = Math.max(end, read.to());
    run += read.length();
    long window =
        Math.clamp(fromStart && run > HEADER ? 4 * run : 2 * (run - RANDOM_READ), 0, MAX_WINDOW);
    return window == 0
        ? Range.NONE
        : new Range(end, Range.of(end, window).alignedTo(Blocks.SIZE).to());
  }

  /** How many bytes it has read since it last jumped. */
  public synchronized long run() {
    return run;
  }

  /** True the first time. */
  public synchronized boolean tryWhole() {
    boolean first = !triedWhole;
    triedWhole = true;
    return first;
  }

  public synchronized void retryWhole() {
    triedWhole = false;
  }

  /** One pass through a section counts as one use of it, however many reads it takes. */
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
