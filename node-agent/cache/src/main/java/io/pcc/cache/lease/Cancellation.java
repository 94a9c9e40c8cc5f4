package io.pcc.cache.lease;

import io.pcc.fuse.Request;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.function.BooleanSupplier;

/** Tells a thread that is waiting for another node when to stop. */
public final class Cancellation {
  private static final ScopedValue<BooleanSupplier> TIMED_OUT = ScopedValue.newInstance();

  private Cancellation() {}

  /** Runs optional work, which stops waiting for other nodes after the timeout. */
  public static void withTimeout(Clock clock, Duration timeout, Runnable work) {
    long deadline = clock.nanoTime() + timeout.toNanos();
    ScopedValue.where(TIMED_OUT, () -> clock.nanoTime() - deadline > 0).run(work);
  }

  /** Whether the timeout has expired, or the waiting program is being killed. */
  public static boolean isCancelled() {
    return (TIMED_OUT.isBound() && TIMED_OUT.get().getAsBoolean())
        || (Request.CURRENT.isBound() && Request.CURRENT.get().isKilled());
  }
}
