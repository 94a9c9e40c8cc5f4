package io.pcc.fuse.wire;

import java.time.Duration;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;

/**
 * Decides which workers are readers, which wait for the kernel's next request.
 *
 * <p>Waking a thread costs more than handling most requests. So while requests come one at a time, one worker handles them all, and polls briefly before it blocks. No other worker may read meanwhile, since the kernel would wake it. Once a request is seen to queue behind another, the mount counts as contended, and the pool keeps one more worker than there are requests in flight.
 *
 * <p>A request may depend on one that has not been read yet. So a watchdog wakes another worker whenever there has been no reader for a tick.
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

  /** Fast requests can cause contention too, so the queue is checked during one request in this many. */
  private static final int SAMPLED = 64;

  /** After this many empty polls, a worker polls for only one request in {@link #SAMPLED}. */
  private static final int POLLS_IN_VAIN = 16;

  /** On a busy machine a polling thread waits for a CPU, whereas a blocked thread would be woken at once. So polling backs off for this many times as long as the last poller was descheduled. */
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

  /** The workers that are waiting for a request, or have been woken to do so. */
  private int listening;

  private int resting;

  /** {@code startWorker} starts a worker, which reads at once. It returns false if there are too many. */
  Listeners(Queue queue, BooleanSupplier hire) {
    this.queue = queue;
    this.hire = hire;
  }

  void start() {
    watch.start();
    callIfNobodyListens();
  }

  /** Called by a reader before it blocks for the next request. */
  @SuppressWarnings("ThreadPriorityCheck") // the caller may be waiting for this CPU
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

  /** Called by a reader that has read a request at time {@code now}. */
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

  /** Called just before replying to a request that was read at {@code since}. Its caller is still blocked, so any queued request is another caller's. */
  void answering(long since) {
    long now = System.nanoTime();
    if (!isCrowded(now)
        && (now - since > SLOW_NANOS || taken.get() % SAMPLED == 0)
        && queue.hasRequest()) {
      crowdedUntil = now + CROWDED_NANOS;
    }
  }

  /** Called by an idle worker. Returns true once the worker should read again, or false if it should exit. */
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

  /** Called when a reader has failed, and its worker exits. */
  synchronized void lost() {
    listening--;
  }

  /** Called when the kernel has closed the connection. */
  synchronized void end() {
    ended = true;
    calls.release(resting);
    resting = 0;
    LockSupport.unpark(watch);
  }

  private boolean isCrowded(long now) {
    return crowdedUntil - now > 0;
  }

  /** Returns whether there was already a reader. */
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

  /** Parks while no request comes, so that an idle mount costs nothing. */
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
