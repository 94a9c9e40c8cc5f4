package io.pcc.controller.view;

import io.fabric8.kubernetes.client.informers.ResourceEventHandler;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;

/** Wakes a few threads when something has changed. A burst of changes is coalesced into one wake-up each. */
public final class Changes {
  private static final System.Logger LOG = System.getLogger(Changes.class.getName());

  private final List<Semaphore> followers = new CopyOnWriteArrayList<>();

  public void note() {
    followers.forEach(Semaphore::release);
  }

  /** Runs the task now and after each change, with at least {@code minInterval} and at most {@code maxInterval} between runs. */
  public void follow(String name, Duration rest, Duration longest, Runnable task) {
    Semaphore news = new Semaphore(0);
    followers.add(news);
    Thread.ofPlatform()
        .daemon()
        .name(name)
        .start(
            () -> {
              try {
                while (true) {
                  news.drainPermits();
                  try {
                    task.run();
                  } catch (RuntimeException e) {
                    LOG.log(Level.WARNING, name + ": " + e);
                  }
                  Thread.sleep(rest);
                  var _ = news.tryAcquire(longest.minus(rest).toNanos(), TimeUnit.NANOSECONDS);
                }
              } catch (InterruptedException e) {
                Thread.currentThread().interrupt();
              }
            });
  }

  static <T> ResourceEventHandler<T> onAny(Runnable action) {
    return new ResourceEventHandler<>() {
      @Override
      public void onAdd(T added) {
        action.run();
      }

      @Override
      public void onUpdate(T before, T after) {
        action.run();
      }

      @Override
      public void onDelete(T deleted, boolean unseen) {
        action.run();
      }
    };
  }
}
