package io.pcc.cluster;

import io.pcc.time.Backoff;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * The circuit breaker of one home. A failure opens it for a back-off that doubles with each further
 * failure. Then a single read probes the home, while other reads still skip it.
 */
final class CircuitBreaker {
  static final Duration MAX_BACKOFF = Duration.ofMinutes(1);

  /**
   * Allows one read to call the home. The results of reads that began before a failure are ignored.
   */
  record Permission(long failuresBefore) {}

  private long failures;
  private long backoffNanos;
  private long openUntil;
  private boolean probing;

  /**
   * Null if the breaker is open. Each permission must be passed to one of the three methods below.
   */
  synchronized @Nullable Permission tryAcquire(long now) {
    if (backoffNanos > 0) {
      if (probing || now - openUntil < 0) {
        return null;
      }
      probing = true;
    }
    return new Permission(failures);
  }

  /** Returns whether this closes the breaker. */
  synchronized boolean onSuccess(Permission permission) {
    boolean recovered = complete(permission) && backoffNanos > 0;
    backoffNanos = recovered ? 0 : backoffNanos;
    return recovered;
  }

  /** Returns whether this starts a back-off. */
  synchronized boolean onFailure(Permission permission, Duration minBackoff, long now) {
    if (!complete(permission)) {
      return false;
    }
    failures++;
    // The minimum depends on the kind of failure, so the series continues from the last delay.
    long doubled = new Backoff(Duration.ofNanos(backoffNanos), MAX_BACKOFF).nanosAfter(2);
    backoffNanos = Math.max(doubled, minBackoff.toNanos());
    openUntil = now + backoffNanos;
    return true;
  }

  synchronized void onCancel(Permission permission) {
    complete(permission);
  }

  private boolean complete(Permission permission) {
    boolean current = permission.failuresBefore == failures;
    probing &= !current;
    return current;
  }
}
