package io.pcc.time;

import java.time.Duration;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;

/** A scheduler on a pool of platform threads. */
final class ThreadScheduler implements Scheduler {
  private static final System.Logger LOG = System.getLogger(ThreadScheduler.class.getName());

  private final ScheduledThreadPoolExecutor pool;

  ThreadScheduler(String name, int threads) {
    pool =
        new ScheduledThreadPoolExecutor(threads, Thread.ofPlatform().daemon().name(name).factory());
    pool.setRemoveOnCancelPolicy(true);
    pool.setExecuteExistingDelayedTasksAfterShutdownPolicy(false);
    pool.setRejectedExecutionHandler((_, _) -> {});
  }

  @Override
  public void execute(Runnable task) {
    pool.execute(loggingFailures(task));
  }

  @Override
  public Future<?> after(long nanos, Runnable task) {
    return pool.schedule(loggingFailures(task), nanos, TimeUnit.NANOSECONDS);
  }

  @Override
  public void every(Duration delay, Runnable task) {
    Future<?> _ =
        pool.scheduleWithFixedDelay(
            loggingFailures(task), delay.toNanos(), delay.toNanos(), TimeUnit.NANOSECONDS);
  }

  @Override
  public void stop() {
    pool.shutdown();
    try {
      if (!pool.awaitTermination(5, TimeUnit.SECONDS)) {
        LOG.log(System.Logger.Level.WARNING, "stopping with background work unfinished");
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  @Override
  public void stopNow() {
    pool.shutdownNow();
  }

  private static Runnable loggingFailures(Runnable task) {
    return () -> {
      try {
        task.run();
      } catch (RuntimeException | Error e) {
        LOG.log(System.Logger.Level.ERROR, "background work failed", e);
      }
    };
  }
}
