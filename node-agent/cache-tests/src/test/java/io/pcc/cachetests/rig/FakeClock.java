package io.pcc.cachetests.rig;

import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.time.Duration;
import java.time.Instant;
import java.util.Comparator;
import java.util.List;
import java.util.PriorityQueue;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.FutureTask;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.LockSupport;

/**
 * A clock that moves only in {@link #advance} and while a thread sleeps. Timers run in {@link
 * #advance}, in order, on the test's thread. Tasks with no delay, such as fetches, get real
 * threads.
 *
 * <p>The wall clock is the real one plus the time skipped, since files have real timestamps.
 */
public final class FakeClock implements Clock {
  /** A sleeper may be waiting for another thread, so it takes a tenth of the time for real. */
  private static final int SLEEP_SPEEDUP = 10;

  private record Timer(long dueAt, long serial, FakeScheduler scheduler, FutureTask<?> task) {}

  private final AtomicLong nanos = new AtomicLong();
  private final AtomicLong serial = new AtomicLong();
  private final AtomicInteger runningTasks = new AtomicInteger();
  private final List<Throwable> failures = new CopyOnWriteArrayList<>();
  private final PriorityQueue<Timer> timers =
      new PriorityQueue<>(Comparator.comparingLong(Timer::dueAt).thenComparingLong(Timer::serial));
  private volatile long wallClockResetAt;
  private Runnable beforeEachStep = () -> {};

  /** No two readings are equal, as on a real clock. */
  @Override
  public long nanoTime() {
    return nanos.incrementAndGet();
  }

  @Override
  public Instant now() {
    return Instant.now().plusNanos(nanos.get() - wallClockResetAt);
  }

  /** Sets the wall clock back to the real one, by which the origin stamps its files. */
  public void resetWallClock() {
    wallClockResetAt = nanos.get();
  }

  @Override
  public void sleep(long duration) {
    long end = nanos.get() + duration;
    LockSupport.parkNanos(duration / SLEEP_SPEEDUP);
    nanos.accumulateAndGet(end, Math::max);
  }

  @Override
  public Scheduler newScheduler(String name, int threads) {
    return new FakeScheduler(name, threads);
  }

  /** How much time has passed since the clock was made. */
  public Duration elapsed() {
    return Duration.ofNanos(nanos.get());
  }

  /** Runs every timer that falls due, and waits for the tasks that they start. */
  public void advance(Duration time) {
    long end = nanos.get() + time.toNanos();
    while (true) {
      for (Timer due = nextDue(); due != null; due = nextDue()) {
        awaitTasks(runningTasks);
        if (!due.scheduler.stopped) {
          due.task.run();
        }
      }
      awaitTasks(runningTasks);
      if (nanos.get() >= end) {
        return;
      }
      beforeEachStep.run();
      nanos.accumulateAndGet(Math.min(end, nextDueAt()), Math::max);
    }
  }

  /** The hook runs before {@link #advance} moves the time, so that messages can arrive first. */
  void beforeEachStep(Runnable hook) {
    beforeEachStep = hook;
  }

  /** What background tasks have thrown. */
  List<Throwable> failures() {
    return failures;
  }

  private synchronized Timer nextDue() {
    return nextDueAt() <= nanos.get() ? timers.poll() : null;
  }

  private synchronized long nextDueAt() {
    return timers.isEmpty() ? Long.MAX_VALUE : timers.peek().dueAt;
  }

  private synchronized void add(Timer timer) {
    timers.add(timer);
  }

  private static void awaitTasks(AtomicInteger running) {
    Rig.await("the background tasks to end", () -> running.get() == 0);
  }

  private void runRecordingFailure(Runnable task) {
    try {
      task.run();
    } catch (RuntimeException | Error e) {
      failures.add(e);
    }
  }

  private final class FakeScheduler implements Scheduler {
    private final ExecutorService pool;
    private final AtomicInteger running = new AtomicInteger();
    private volatile boolean stopped;

    FakeScheduler(String name, int threads) {
      pool =
          Executors.newFixedThreadPool(threads, Thread.ofPlatform().daemon().name(name).factory());
    }

    @Override
    public synchronized void execute(Runnable task) {
      if (stopped) {
        return;
      }
      runningTasks.incrementAndGet();
      running.incrementAndGet();
      pool.execute(
          () -> {
            runRecordingFailure(task);
            running.decrementAndGet();
            runningTasks.decrementAndGet();
          });
    }

    @Override
    public Future<?> after(long delay, Runnable task) {
      FutureTask<?> future = new FutureTask<>(() -> runRecordingFailure(task), null);
      add(new Timer(nanos.get() + Math.max(0, delay), serial.incrementAndGet(), this, future));
      return future;
    }

    @Override
    public void every(Duration delay, Runnable task) {
      Future<?> _ =
          after(
              delay.toNanos(),
              () -> {
                runRecordingFailure(task);
                every(delay, task);
              });
    }

    @Override
    public void stop() {
      stopNow();
      awaitTasks(running);
    }

    @Override
    public synchronized void stopNow() {
      stopped = true;
      pool.shutdown();
    }
  }
}
