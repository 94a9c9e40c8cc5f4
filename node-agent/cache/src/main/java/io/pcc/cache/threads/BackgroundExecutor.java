package io.pcc.cache.threads;

import java.time.Duration;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;

/**
 * Runs the cache's background threads. A task's exception is logged, and doesn't cancel its later
 * runs.
 */
public final class BackgroundExecutor {
  private static final System.Logger LOG = System.getLogger(BackgroundExecutor.class.getName());

  private final ScheduledThreadPoolExecutor pool;

  public BackgroundExecutor(String name, int threads) {
    pool =
        new ScheduledThreadPoolExecutor(threads, Thread.ofPlatform().daemon().name(name).factory());
    pool.setRemoveOnCancelPolicy(true);
    pool.setExecuteExistingDelayedTasksAfterShutdownPolicy(false);
    pool.setRejectedExecutionHandler((_, _) -> {});
  }

  public void run(Runnable task) {
    pool.execute(loggingFailures(task));
  }

  public Future<?> after(long nanos, Runnable task) {
    return pool.schedule(loggingFailures(task), nanos, TimeUnit.NANOSECONDS);
  }

  public void every(Duration delay, Runnable task) {
    Future<?> _ =
        pool.scheduleWithFixedDelay(
            loggingFailures(task), delay.toNanos(), delay.toNanos(), TimeUnit.NANOSECONDS);
  }

  /**
   * Drops the tasks that aren't due, and waits only briefly for the rest, which may be blocked on
   * the origin.
   */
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
