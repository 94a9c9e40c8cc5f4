package io.pcc.mount;

import io.pcc.time.Clock;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * Keeps the heap near the size of its live objects. The serial collector grows the old generation
 * up to the heap's limit before it collects there, and that limit is a share of the machine's
 * memory. An agent that goes through millions of inodes would fill it with garbage.
 */
final class HeapLimiter {
  private static final Duration INTERVAL = Duration.ofMillis(250);

  /** The garbage allowed, or a third of the live objects if that is more. */
  private static final long MIN_GARBAGE_BYTES = 64 << 20;

  private static final AtomicBoolean STARTED = new AtomicBoolean();

  private long live;

  private HeapLimiter() {}

  /** Runs once in a process, until it exits. */
  static void start() {
    if (STARTED.compareAndSet(false, true)) {
      Clock.SYSTEM.newScheduler("heap", 1).every(INTERVAL, new HeapLimiter()::check);
    }
  }

  private void check() {
    live = Math.min(live, used());
    if (used() - live > Math.max(MIN_GARBAGE_BYTES, live / 3)) {
      System.gc();
      live = used();
    }
  }

  private static long used() {
    return Runtime.getRuntime().totalMemory() - Runtime.getRuntime().freeMemory();
  }
}
