package io.pcc.controller.view;

import io.fabric8.kubernetes.client.informers.ResourceEventHandler;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;

/**
 * Wakes a few threads when something has changed. A burst of changes is coalesced into one wake-up
 * each.
 */
public final class ChangeNotifier {
  private static final System.Logger LOG = System.getLogger(ChangeNotifier.class.getName());

  private final List<Semaphore> subscribers = new CopyOnWriteArrayList<>();

  public void signal() {
    subscribers.forEach(Semaphore::release);
  }

  /**
   * Runs the task now and after each change, with at least {@code minInterval} and at most {@code
   * maxInterval} between runs.
   */
  public void subscribe(String name, Duration minInterval, Duration maxInterval, Runnable task) {
    Semaphore wakeups = new Semaphore(0);
    subscribers.add(wakeups);
    Thread.ofPlatform()
        .daemon()
        .name(name)
        .start(
            () -> {
              try {
                while (true) {
                  wakeups.drainPermits();
                  try {
                    task.run();
                  } catch (RuntimeException e) {
                    LOG.log(Level.WARNING, name + ": " + e);
                  }
                  Thread.sleep(minInterval);
                  var _ =
                      wakeups.tryAcquire(
                          maxInterval.minus(minInterval).toNanos(), TimeUnit.NANOSECONDS);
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
      public void onDelete(T deleted, boolean finalStateUnknown) {
        action.run();
      }
    };
  }
}
