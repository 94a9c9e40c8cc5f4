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
 * <p>Waking a thread costs more than handling most requests. So while requests come one at a time,
 * one worker handles them all, and polls briefly before it blocks. No other worker may read
 * meanwhile, since the kernel would wake it. Once a request is seen to queue behind another, the
 * mount counts as contended, and the pool keeps one more worker than there are requests in flight.
 *
 * <p>A request may depend on one that has not been read yet. So a watchdog wakes another worker
 * whenever there has been no reader for a tick.
 */
final class WorkerPool {
  /** The kernel's queue. */
  interface Queue {
    boolean hasRequest();
  }

  private static final int MAX_IDLE = 16;
  private static final long POLL_NANOS = Duration.ofMillis(1).toNanos() / 10;
  private static final long SLOW_NANOS = Duration.ofMillis(1).toNanos() / 10;
  private static final long CONTENDED_NANOS = Duration.ofMillis(200).toNanos();
  private static final long TICK_NANOS = Duration.ofMillis(1).toNanos();
  private static final int IDLE_TICKS = 20;

  /**
   * Fast requests can cause contention too, so the queue is checked during one request in this
   * many.
   */
  private static final int SAMPLE_INTERVAL = 64;

  /**
   * After this many empty polls, a worker polls for only one request in {@link #SAMPLE_INTERVAL}.
   */
  private static final int MAX_EMPTY_POLLS = 16;

  /**
   * On a busy machine a polling thread waits for a CPU, whereas a blocked thread would be woken at
   * once. So polling backs off for this many times as long as the last poller was descheduled.
   */
  private static final int BACKOFF_FACTOR = 50;

  private final Queue queue;
  private final BooleanSupplier startWorker;
  private final boolean mayPoll = Runtime.getRuntime().availableProcessors() > 1;
  private final Semaphore wakeups = new Semaphore(0);
  private final Thread watchdog =
      Thread.ofPlatform().daemon().name("listeners").unstarted(this::runWatchdog);
  private final AtomicInteger emptyPolls = new AtomicInteger();
  private final AtomicLong requestCount = new AtomicLong();
  private volatile long contendedUntil = System.nanoTime();
  private volatile long pollFrom = System.nanoTime();
  private volatile boolean watchdogParked;
  private volatile boolean ended;

  /** The workers that are waiting for a request, or have been woken to do so. */
  private int readers;

  private int parked;

  /**
   * {@code startWorker} starts a worker, which reads at once. It returns false if there are too
   * many.
   */
  WorkerPool(Queue queue, BooleanSupplier startWorker) {
    this.queue = queue;
    this.startWorker = startWorker;
  }

  void start() {
    watchdog.start();
    ensureReader();
  }

  /** Called by a reader before it blocks for the next request. */
  @SuppressWarnings("ThreadPriorityCheck") // the caller may be waiting for this CPU
  void poll() {
    long start = System.nanoTime();
    if (!mayPoll
        || pollFrom - start > 0
        || isContended(start)
        || (emptyPolls.get() >= MAX_EMPTY_POLLS && requestCount.get() % SAMPLE_INTERVAL != 0)) {
      return;
    }
    while (!queue.hasRequest()) {
      Thread.yield();
      long polled = System.nanoTime() - start;
      if (polled > 2 * POLL_NANOS) {
        pollFrom = start + BACKOFF_FACTOR * Math.min(polled, 10 * TICK_NANOS);
      }
      if (polled > POLL_NANOS) {
        emptyPolls.incrementAndGet();
        return;
      }
    }
    emptyPolls.set(0);
  }

  /** Called by a reader that has read a request at time {@code now}. */
  void onRequest(long now) {
    synchronized (this) {
      readers--;
    }
    requestCount.incrementAndGet();
    if (isContended(now)) {
      ensureReader();
    }
    if (watchdogParked) {
      LockSupport.unpark(watchdog);
    }
  }

  /**
   * Called just before replying to a request that was read at {@code since}. Its caller is still
   * blocked, so any queued request is another caller's.
   */
  void beforeReply(long since) {
    long now = System.nanoTime();
    if (!isContended(now)
        && (now - since > SLOW_NANOS || requestCount.get() % SAMPLE_INTERVAL == 0)
        && queue.hasRequest()) {
      contendedUntil = now + CONTENDED_NANOS;
    }
  }

  /**
   * Called by an idle worker. Returns true once the worker should read again, or false if it should
   * exit.
   */
  boolean awaitNextRead() {
    synchronized (this) {
      if (ended || (readers > 0 && readers + parked >= MAX_IDLE)) {
        return false;
      }
      if (readers == 0 || isContended(System.nanoTime())) {
        readers++;
        return true;
      }
      parked++;
    }
    wakeups.acquireUninterruptibly();
    return !ended;
  }

  /** Called when a reader has failed, and its worker exits. */
  synchronized void onReaderFailed() {
    readers--;
  }

  /** Called when the kernel has closed the connection. */
  synchronized void shutdown() {
    ended = true;
    wakeups.release(parked);
    parked = 0;
    LockSupport.unpark(watchdog);
  }

  private boolean isContended(long now) {
    return contendedUntil - now > 0;
  }

  /** Returns whether there was already a reader. */
  private boolean ensureReader() {
    synchronized (this) {
      if (readers > 0 || ended) {
        return true;
      }
      readers++;
      if (parked > 0) {
        parked--;
        wakeups.release();
        return false;
      }
    }
    if (!startWorker.getAsBoolean()) {
      onReaderFailed();
    }
    return false;
  }

  /** Parks while no request comes, so that an idle mount costs nothing. */
  private void runWatchdog() {
    for (int idleTicks = 0; !ended; ) {
      long before = requestCount.get();
      LockSupport.parkNanos(TICK_NANOS);
      if (requestCount.get() != before) {
        idleTicks = 0;
        continue;
      }
      boolean queued = queue.hasRequest();
      if (!ensureReader()) {
        contendedUntil = queued ? System.nanoTime() + CONTENDED_NANOS : contendedUntil;
      } else if (++idleTicks >= IDLE_TICKS) {
        watchdogParked = true;
        if (requestCount.get() == before && !ended) {
          LockSupport.park();
        }
        watchdogParked = false;
      }
    }
  }
}
