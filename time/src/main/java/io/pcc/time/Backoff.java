package io.pcc.time;

import java.time.Duration;
import java.util.concurrent.ThreadLocalRandom;

/** Exponential back-off: the delay doubles with each failure in a row, up to a maximum. */
public record Backoff(Duration initial, Duration max) {
  /** The delay in nanoseconds after this many failures in a row, counting from 1. */
  public long nanosAfter(int failures) {
    long nanos = initial.toNanos();
    int doublings = Math.clamp(failures - 1L, 0, Long.numberOfLeadingZeros(nanos) - 1);
    return Math.min(nanos << doublings, max.toNanos());
  }

  /**
   * The same delay times a random factor in {@code [from, to)}, so that callers that failed
   * together don't retry together.
   */
  public long jitteredNanosAfter(int failures, double from, double to) {
    return (long) (nanosAfter(failures) * ThreadLocalRandom.current().nextDouble(from, to));
  }
}
