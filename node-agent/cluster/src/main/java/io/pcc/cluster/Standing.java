package io.pcc.cluster;

import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * Whether one home is worth asking. After a failure it is passed over for a pause, which doubles
 * with each further one. Then a single read tries it, while the others still pass it over.
 */
final class Standing {
  static final Duration LONGEST_PAUSE = Duration.ofMinutes(1);

  /** A read's leave to ask. Reads that began before a failure say nothing more of the home. */
  record Turn(long failuresBefore) {}

  private long failures;
  private long pauseNanos;
  private long pausedUntil;
  private boolean onTrial;

  /** Null if the home is passed over. Each turn must end in one of the three calls below. */
  synchronized @Nullable Turn take(long now) {
    if (pauseNanos > 0) {
      if (onTrial || now - pausedUntil < 0) {
        return null;
      }
      onTrial = true;
    }
    return new Turn(failures);
  }

  /** Returns whether this ends a time of being passed over. */
  synchronized boolean answered(Turn turn) {
    boolean back = end(turn) && pauseNanos > 0;
    pauseNanos = back ? 0 : pauseNanos;
    return back;
  }

  /** Returns whether this starts a pause. */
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
