package io.pcc.cache.fetch;

import io.pcc.cache.report.Background;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** The fetches under way, and the threads that sweep them. */
public final class Fetches {
  private static final int THREADS = 8;

  /** Each holds two descriptors, and a program may touch the head of every file that it sees. */
  private static final int MAX_UNDER_WAY = 512;

  private final Map<Fetch, Runnable> underWay = new ConcurrentHashMap<>();
  private final Background sweepers = new Background("fetch", THREADS);

  public boolean hasRoom() {
    return underWay.size() < MAX_UNDER_WAY;
  }

  /** {@code onEnd} runs once, from {@link #ended}. */
  public void start(Fetch fetch, Runnable onEnd) {
    underWay.put(fetch, onEnd);
  }

  /** Has the rest of the file taken at full speed, unless that has begun. */
  public void sweep(Fetch fetch) {
    if (fetch.claimSweep()) {
      sweepers.run(fetch::sweep);
    }
  }

  public void ended(Fetch fetch) {
    Runnable onEnd = underWay.remove(fetch);
    if (onEnd != null) {
      onEnd.run();
    }
  }

  /** Room that is set aside in the cache, and that the disk still shows as free. */
  public long unwrittenBytes() {
    return underWay.keySet().stream().mapToLong(fetch -> fetch.size() - fetch.presentBytes()).sum();
  }

  public void stop() {
    underWay.keySet().forEach(Fetch::cancel);
    sweepers.stop();
  }
}
