package io.pcc.cluster;

import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** The circuit breaker of one home. A failure opens it for a back-off that doubles with each further failure. Then a single read probes the home, while other reads still skip it. */
final class Standing {
  static final Duration LONGEST_PAUSE = Duration.ofMinutes(1);

  /** Allows one read to call the home. The results of reads that began before a failure are ignored. */
  record Turn(long failuresBefore) {}

  private long failures;
  private long pauseNanos;
  private long pausedUntil;
  private boolean onTrial;

  /** Null if the breaker is open. Each permission must be passed to one of the three methods below. */
  synchronized @Nullable Turn take(long now) {
    if (pauseNanos > 0) {
      if (onTrial || now - pausedUntil < 0) {
        return null;
      }
      onTrial = true;
    }
    return new Turn(failures);
  }

  /** Returns whether this closes the breaker. */
  synchronized boolean answered(Turn turn) {
    boolean back = end(turn) && pauseNanos > 0;
    pauseNanos = back ? 0 : pauseNanos;
    return back;
  }

  /** Returns whether this starts a back-off. */
  synchronized boolean failed(Turn turn, Duration shortestPause, long now) {
    if (!end(turn)) {
      return false;
    }
    failures++;
    pauseNanos = Math.clamp(2 * pauseNanos, shortestPause.toNanos(), LONGEST_PAUSE.toNanos());
    pausedUntil = now + pauseNanos;
    return true;
  }

  synchronized void abandoned(Turn turn) {
    end(turn);
  }

  private boolean end(Turn turn) {
    boolean current = turn.failuresBefore == failures;
    onTrial &= !current;
    return current;
  }
}
