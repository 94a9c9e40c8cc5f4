package io.pcc.cache.fetch;

import io.pcc.cache.store.Disk;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executor;

/** The active fetches, and their worker threads. */
final class FetchScheduler implements Executor {
  private static final int THREADS = 16;

  /** Each fetch holds three fds, and a program may read the start of every file that it sees. */
  private static final int MAX_ACTIVE = 512;

  private final Map<Fetch, Runnable> active = new ConcurrentHashMap<>();
  private final Scheduler threads;

  FetchScheduler(Clock clock) {
    threads = clock.newScheduler("fetch", THREADS);
  }

  boolean hasCapacity() {
    return active.size() < MAX_ACTIVE;
  }

  void start(Fetch fetch, Runnable onEnd) {
    active.put(fetch, onEnd);
  }

  @Override
  public void execute(Runnable task) {
    threads.execute(task);
  }

  void ended(Fetch fetch) {
    Runnable onEnd = active.remove(fetch);
    if (onEnd != null) {
      onEnd.run();
    }
  }

  long unwrittenBytes(Disk disk) {
    return active.keySet().stream().mapToLong(fetch -> fetch.unwrittenOn(disk)).sum();
  }

  void stop() {
    active.keySet().forEach(fetch -> threads.execute(fetch::stop));
    active.keySet().forEach(Fetch::cancel);
    threads.stop();
  }
}
