package io.pcc.cache.fetch;

import io.pcc.cache.store.Disk;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executor;

/** The active fetches, and their worker threads. */
public final class FetchScheduler implements Executor {
  private static final int THREADS = 16;

  /** Each fetch holds three fds, and a program may read the start of every file that it sees. */
  private static final int MAX_ACTIVE = 512;

  private final Map<Fetch, Runnable> active = new ConcurrentHashMap<>();
  private final Scheduler threads = Clock.SYSTEM.newScheduler("fetch", THREADS);

  public boolean hasCapacity() {
    return active.size() < MAX_ACTIVE;
  }

  /** {@code onEnd} runs once, from {@link #ended}. */
  public void start(Fetch fetch, Runnable onEnd) {
    active.put(fetch, onEnd);
  }

  @Override
  public void execute(Runnable task) {
    threads.execute(task);
  }

  public void ended(Fetch fetch) {
    Runnable onEnd = active.remove(fetch);
    if (onEnd != null) {
      onEnd.run();
    }
  }

  /** Space that is reserved on a disk, but that the disk still reports as free. */
  public long unwrittenBytes(Disk disk) {
    return active.keySet().stream().mapToLong(fetch -> fetch.unwrittenOn(disk)).sum();
  }

  public void stop() {
    active.keySet().forEach(fetch -> threads.execute(fetch::stop));
    active.keySet().forEach(Fetch::cancel);
    threads.stop();
  }
}
