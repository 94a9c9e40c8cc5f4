package io.pcc.cache.eviction;

import io.pcc.cache.store.Disk;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * The room that each disk keeps free for passthrough writers, whose writes the agent can neither
 * see coming nor send elsewhere.
 */
final class Headroom {
  private static final double SECOND = Duration.ofSeconds(1).toNanos();

  /** Bytes a second. One that has fallen is forgotten by half each second. */
  private final Map<Disk, Long> rates = new ConcurrentHashMap<>();

  private volatile long least;
  private long sampledAt = System.nanoTime();

  void setLeast(long bytes) {
    least = bytes;
  }

  /** Takes in how the dirty copies have grown. */
  synchronized void sample(List<Disk> disks) {
    long now = System.nanoTime();
    double seconds = Math.max(0.02, (now - sampledAt) / SECOND);
    sampledAt = now;
    for (Disk disk : disks) {
      rates.put(
          disk,
          (long) Math.max(disk.takeGrowth() / seconds, rateOf(disk) * Math.pow(0.5, seconds)));
    }
  }

  long rateOf(Disk disk) {
    return rates.getOrDefault(disk, 0L);
  }

  /**
   * A tenth of the disk, and with it a second of the present writers or else all of a new one.
   *
   * @param obtainable what copies take on the disk, and what is free there
   * @param coming what a writer that is about to begin is expected to write
   */
  long of(Disk disk, long obtainable, long coming) {
    long forWriters = Math.max(coming, Math.min(rateOf(disk), obtainable / 4));
    return Math.max(least, obtainable / 100 * (100 - Space.HIGH_PERCENT) + forWriters);
  }
}
