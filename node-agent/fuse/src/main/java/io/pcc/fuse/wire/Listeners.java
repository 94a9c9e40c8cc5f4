package io.pcc.fuse.wire;

import java.time.Duration;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;

/**
 * Decides which workers wait for the kernel's next request.
 *
 * <p>Waking a thread costs more than answering most requests. So while callers come one at a time,
 * one worker answers them all, and polls for a moment before it sleeps. No other may wait
 * meanwhile, since the kernel would wake it. Once a caller is seen to wait behind another, the
 * mount counts as crowded, and one more worker is kept waiting than there are requests in hand.
 *
 * <p>A request may wait for one that has yet to be read. So a watch calls another worker whenever
 * nobody has listened for a tick.
 */
final class Listeners {
  /** The kernel's queue. */
  interface Queue {
    boolean hasRequest();
  }

  private static final int MAX_IDLE = 16;
  private static final long POLL_NANOS = Duration.ofMillis(1).toNanos() / 10;
  private static final long SLOW_NANOS = Duration.ofMillis(1).toNanos() / 10;
  private static final long CROWDED_NANOS = Duration.ofMillis(200).toNanos();
  private static final long TICK_NANOS = Duration.ofMillis(1).toNanos();
  private static final int QUIET_TICKS = 20;

  /** Quick requests can crowd a worker too, so the queue is looked at during one in so many. */
  private static final int SAMPLED = 64;

  /** After so many polls in vain, only one request in {@link #SAMPLED} is polled for. */
  private static final int POLLS_IN_VAIN = 16;

  /**
   * On a busy machine a poller waits for its turn, where a sleeper would be woken at once. So
   * polling pauses for this many times as long as the last poller was kept off its processor.
   */
  private static final int PAUSE_FACTOR = 50;

  private final Queue queue;
  private final BooleanSupplier hire;
  private final boolean mayPoll = Runtime.getRuntime().availableProcessors() > 1;
  private final Semaphore calls = new Semaphore(0);
  private final Thread watch =
      Thread.ofPlatform().daemon().name("listeners").unstarted(this::watch);
  private final AtomicInteger inVain = new AtomicInteger();
  private final AtomicLong taken = new AtomicLong();
  private volatile long crowdedUntil = System.nanoTime();
  private volatile long pollFrom = System.nanoTime();
  private volatile boolean watchSleeps;
  private volatile boolean ended;

  /** Those that wait for a request, or have been called to. */
  private int listening;

  private int resting;

  /**
   * {@code hire} starts a worker, which listens at once. It returns false if there are too many.
   */
  Listeners(Queue queue, BooleanSupplier hire) {
    this.queue = queue;
    this.hire = hire;
  }

  void start() {
    watch.start();
    callIfNobodyListens();
  }

  /** A listener is about to sleep until the next request. */
  @SuppressWarnings("ThreadPriorityCheck") // the caller may be waiting for this very processor
  void poll() {
    long start = System.nanoTime();
    if (!mayPoll
        || pollFrom - start > 0
        || isCrowded(start)
        || (inVain.get() >= POLLS_IN_VAIN && taken.get() % SAMPLED != 0)) {
      return;
    }
    while (!queue.hasRequest()) {
      Thread.yield();
      long polled = System.nanoTime() - start;
      if (polled > 2 * POLL_NANOS) {
        pollFrom = start + PAUSE_FACTOR * Math.min(polled, 10 * TICK_NANOS);
      }
      if (polled > POLL_NANOS) {
        inVain.incrementAndGet();
        return;
      }
    }
    inVain.set(0);
  }

  /** A listener has read a request, at this time. */
  void took(long now) {
    synchronized (this) {
      listening--;
    }
    taken.incrementAndGet();
    if (isCrowded(now)) {
      callIfNobodyListens();
    }
    if (watchSleeps) {
      LockSupport.unpark(watch);
    }
  }

  /**
   * A caller that has waited since then is about to be answered, so whatever is in the queue is
   * another's.
   */
  void answering(long since) {
    long now = System.nanoTime();
    if (!isCrowded(now)
        && (now - since > SLOW_NANOS || taken.get() % SAMPLED == 0)
        && queue.hasRequest()) {
      crowdedUntil = now + CROWDED_NANOS;
    }
  }

  /** A worker is free. It returns once that is to listen again, or with false if it is to end. */
  boolean awaitTurn() {
    synchronized (this) {
      if (ended || (listening > 0 && listening + resting >= MAX_IDLE)) {
        return false;
      }
      if (listening == 0 || isCrowded(System.nanoTime())) {
        listening++;
        return true;
      }
      resting++;
    }
    calls.acquireUninterruptibly();
    return !ended;
  }

  /** A listener has failed, and its worker ends. */
  synchronized void lost() {
    listening--;
  }

  /** The kernel has dropped the mount. */
  synchronized void end() {
    ended = true;
    calls.release(resting);
    resting = 0;
    LockSupport.unpark(watch);
  }

  private boolean isCrowded(long now) {
    return crowdedUntil - now > 0;
  }

  /** Returns whether somebody was listening already. */
  private boolean callIfNobodyListens() {
    synchronized (this) {
      if (listening > 0 || ended) {
        return true;
      }
      listening++;
      if (resting > 0) {
        resting--;
        calls.release();
        return false;
      }
    }
    if (!hire.getAsBoolean()) {
      lost();
    }
    return false;
  }

  /** It sleeps while no request comes, so that an idle mount costs nothing. */
  private void watch() {
    for (int quiet = 0; !ended; ) {
      long before = taken.get();
      LockSupport.parkNanos(TICK_NANOS);
      if (taken.get() != before) {
        quiet = 0;
        continue;
      }
      boolean waited = queue.hasRequest();
      if (!callIfNobodyListens()) {
        crowdedUntil = waited ? System.nanoTime() + CROWDED_NANOS : crowdedUntil;
      } else if (++quiet >= QUIET_TICKS) {
        watchSleeps = true;
        if (taken.get() == before && !ended) {
          LockSupport.park();
        }
        watchSleeps = false;
      }
    }
  }
}
