package io.pcc.time;

import java.time.Instant;

/** The source of time and of timers, which tests replace. */
public interface Clock {
  Clock SYSTEM = new SystemClock();

  /** Monotonic time, as {@link System#nanoTime} gives it. Only differences have a meaning. */
  long nanoTime();

  /** Wall-clock time. */
  Instant now();

  /** Blocks this thread. It may return early, so call it in a loop. */
  void sleep(long nanos);

  /** Returns a scheduler with this many daemon threads, which start when they are first needed. */
  Scheduler newScheduler(String name, int threads);
}
