package io.pcc.cache.lease;

import io.pcc.fuse.Request;
import java.time.Duration;

/** Tells a thread that is waiting for another node when to stop. */
public final class Waits {
  private static final ScopedValue<Long> DEADLINE = ScopedValue.newInstance();

  private Waits() {}

  /** Runs optional work, which stops waiting for other nodes after the timeout. */
  public static void within(Duration limit, Runnable work) {
    ScopedValue.where(DEADLINE, System.nanoTime() + limit.toNanos()).run(work);
  }

  /** Whether the timeout has expired, or the waiting program is being killed. */
  public static boolean shouldGiveUp() {
    return (DEADLINE.isBound() && System.nanoTime() - DEADLINE.get() > 0)
        || (Request.CURRENT.isBound() && Request.CURRENT.get().isKilled());
  }
}
