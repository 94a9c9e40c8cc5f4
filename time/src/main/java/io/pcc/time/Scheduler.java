package io.pcc.time;

import java.time.Duration;
import java.util.concurrent.Executor;
import java.util.concurrent.Future;

/** Runs background tasks. A task's exception is logged, and doesn't cancel its later runs. */
public interface Scheduler extends Executor {
  Future<?> after(long nanos, Runnable task);

  /** The delay is from now, and then from the end of each run. */
  void every(Duration delay, Runnable task);

  /** Drops the tasks that aren't due, and waits only briefly for the rest, which may be blocked. */
  void stop();

  /** Like {@link #stop}, but interrupts a running task instead of waiting for it. */
  default void stopNow() {
    stop();
  }
}
