package io.pcc.cache.lease;

import io.pcc.fuse.Request;
import java.time.Duration;

/** Tells a thread that waits for another node when to give up. */
public final class Waits {
  private static final ScopedValue<Long> DEADLINE = ScopedValue.newInstance();

  private Waits() {}

  /** For work that can be done without: past this time, it waits for no node. */
  public static void within(Duration limit, Runnable work) {
    ScopedValue.where(DEADLINE, System.nanoTime() + limit.toNanos()).run(work);
  }

  /** Whether that time has passed, or the program that waits is being killed. */
  public static boolean shouldGiveUp() {
    return (DEADLINE.isBound() && System.nanoTime() - DEADLINE.get() > 0)
        || (Request.CURRENT.isBound() && Request.CURRENT.get().isKilled());
  }
}
