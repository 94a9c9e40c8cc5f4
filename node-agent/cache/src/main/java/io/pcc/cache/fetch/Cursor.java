package io.pcc.cache.fetch;

import static java.util.stream.Collectors.toSet;

import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Range;
import java.util.Set;
import java.util.stream.Stream;

/** One handle's access pattern: its read-ahead window, and the sections that the cache has refused to admit. */
public final class Cursor {
  public static final long MAX_WINDOW = 16L * Blocks.SIZE;

  /** A read within this distance of the previous one still counts as sequential. */
  private static final long DISORDER = Blocks.SIZE;

  /** A run shorter than this counts as one random read, unless it began at the start of the file. */
  private static final long RANDOM_READ = Blocks.SIZE + Blocks.SIZE / 4;

  /** A run from the start that is shorter than this counts as a header read. */
  private static final long HEADER = Blocks.SIZE / 4;

  private final Pass pass = new Pass();
  private long end;
  private long run;
  private boolean fromStart = true;
  private boolean triedWhole;
  private Set<Long> refused = Set.of();

  /** Records a read, and returns the range to prefetch. */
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

  /** The bytes read since the last seek. */
  public synchronized long run() {
    return run;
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
