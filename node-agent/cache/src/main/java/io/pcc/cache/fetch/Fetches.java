package io.pcc.cache.fetch;

import io.pcc.cache.store.Disk;
import io.pcc.cache.threads.Background;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executor;

/** The active fetches, and their worker threads. */
public final class Fetches implements Executor {
  private static final int THREADS = 16;

  /** Each fetch holds three fds, and a program may read the start of every file that it sees. */
  private static final int MAX_UNDER_WAY = 512;

  private final Map<Fetch, Runnable> underWay = new ConcurrentHashMap<>();
  private final Background threads = new Background("fetch", THREADS);

  public boolean hasRoom() {
    return underWay.size() < MAX_UNDER_WAY;
  }

  /** {@code onEnd} runs once, from {@link #ended}. */
  public void start(Fetch fetch, Runnable onEnd) {
    underWay.put(fetch, onEnd);
  }

  @Override
  public void execute(Runnable task) {
    threads.run(task);
  }

  public void ended(Fetch fetch) {
    Runnable onEnd = underWay.remove(fetch);
    if (onEnd != null) {
      onEnd.run();
    }
  }

  /** Space that is reserved on a disk, but that the disk still reports as free. */
  public long unwrittenBytes(Disk disk) {
    return underWay.keySet().stream().mapToLong(fetch -> fetch.unwrittenOn(disk)).sum();
  }

  public void stop() {
    underWay.keySet().forEach(fetch -> threads.run(fetch::stop));
    underWay.keySet().forEach(Fetch::cancel);
    threads.stop();
  }
}
