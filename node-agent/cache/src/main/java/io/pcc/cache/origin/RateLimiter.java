package io.pcc.cache.origin;

import java.time.Duration;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;

/** Limits the combined bytes per second of several threads. */
public final class RateLimiter {
  /** Idle time between transfers earns credit, up to this much. */
  private static final long BURST_NANOS = Duration.ofMillis(20).toNanos();

  private static final long POLL_NANOS = Duration.ofMillis(20).toNanos();

  private final AtomicLong freeAt = new AtomicLong(System.nanoTime());
  private volatile long bytesPerSecond;

  /** A rate of 0 sets no limit. */
  public void setRate(long rate) {
    bytesPerSecond = rate;
  }

  public boolean isLimited() {
    return bytesPerSecond > 0;
  }

  /**
   * Waits until the rate allows this many bytes. {@code urgent} transfers don't wait, and aren't
   * counted.
   */
  public void acquire(long bytes, BooleanSupplier urgent) {
    long rate = bytesPerSecond;
    if (rate > 0 && bytes > 0 && !urgent.getAsBoolean()) {
      long cost = bytes * 1_000_000_000L / rate;
      long due =
          freeAt.updateAndGet(free -> Math.max(free, System.nanoTime() - BURST_NANOS) + cost);
      while (due - System.nanoTime() > 0 && isLimited() && !urgent.getAsBoolean()) {
        LockSupport.parkNanos(Math.min(due - System.nanoTime(), POLL_NANOS));
      }
    }
  }
}
