package io.pcc.time;

import java.time.Duration;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.BooleanSupplier;

/**
 * A token bucket that may go into debt, so that one request can cost more than the burst. It counts
 * bytes as well as calls, and its rate can change. Thread-safe.
 */
public final class RateLimiter {
  private static final long POLL_NANOS = Duration.ofMillis(20).toNanos();

  private final Clock clock;
  private final long burstNanos;

  /** When the tokens taken so far will have been earned. */
  private final AtomicLong paidAt;

  private volatile long perSecond;

  /**
   * Starts full.
   *
   * @param perSecond 0 sets no limit
   * @param burst the bucket holds the tokens of this much idle time
   */
  public RateLimiter(Clock clock, long perSecond, Duration burst) {
    this.clock = clock;
    this.perSecond = perSecond;
    burstNanos = burst.toNanos();
    paidAt = new AtomicLong(clock.nanoTime() - burstNanos);
  }

  /** A limiter for transfers, whose burst is short. It starts with no limit. */
  public static RateLimiter forBytes(Clock clock) {
    return new RateLimiter(clock, 0, Duration.ofMillis(20));
  }

  /** A rate of 0 sets no limit. */
  public void setRate(long newPerSecond) {
    perSecond = newPerSecond;
  }

  public boolean isLimited() {
    return perSecond > 0;
  }

  /** Always takes the tokens. Returns false if that leaves a debt. */
  public boolean take(long tokens) {
    long rate = perSecond;
    return rate == 0 || reserve(tokens, rate) - clock.nanoTime() <= 0;
  }

  /** Takes one token, unless there is a debt. A refusal costs nothing, so a flood adds none. */
  public synchronized boolean tryTake() {
    boolean allowed = take(0);
    if (allowed) {
      take(1);
    }
    return allowed;
  }

  /** Takes the tokens, and waits out the debt. An {@code urgent} caller neither pays nor waits. */
  public void acquire(long tokens, BooleanSupplier urgent) {
    long rate = perSecond;
    if (rate > 0 && tokens > 0 && !urgent.getAsBoolean()) {
      long due = reserve(tokens, rate);
      while (due - clock.nanoTime() > 0 && isLimited() && !urgent.getAsBoolean()) {
        clock.sleep(Math.min(due - clock.nanoTime(), POLL_NANOS));
      }
    }
  }

  private long reserve(long tokens, long rate) {
    long cost = tokens * 1_000_000_000L / rate;
    long fullAt = clock.nanoTime() - burstNanos;
    return paidAt.updateAndGet(paid -> (paid - fullAt > 0 ? paid : fullAt) + cost);
  }
}
