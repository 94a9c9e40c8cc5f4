package io.pcc.cache.lease;

import io.pcc.fuse.Request;
import java.time.Duration;

/** Tells a thread that is waiting for another node when to stop. */
public final class Cancellation {
  private static final ScopedValue<Long> DEADLINE = ScopedValue.newInstance();

  private Cancellation() {}

  /** Runs optional work, which stops waiting for other nodes after the timeout. */
  public static void withTimeout(Duration timeout, Runnable work) {
    ScopedValue.where(DEADLINE, System.nanoTime() + timeout.toNanos()).run(work);
  }

  /** Whether the timeout has expired, or the waiting program is being killed. */
  public static boolean isCancelled() {
    return (DEADLINE.isBound() && System.nanoTime() - DEADLINE.get() > 0)
        || (Request.CURRENT.isBound() && Request.CURRENT.get().isKilled());
  }
}
