package io.pcc.cache.eviction;

import io.pcc.cache.store.Disk;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * The space that each disk keeps free for passthrough writers, whose writes the agent can neither
 * intercept nor redirect.
 */
final class Headroom {
  private static final double SECOND = Duration.ofSeconds(1).toNanos();

  private final Clock clock;

  /** Write rates in bytes per second. A peak decays with a half-life of one second. */
  private final Map<Disk, Long> rates = new ConcurrentHashMap<>();

  private volatile long minBytes;
  private long sampledAt;

  Headroom(Clock clock) {
    this.clock = clock;
    sampledAt = clock.nanoTime();
  }

  void setMinBytes(long bytes) {
    minBytes = bytes;
  }

  /** Samples the growth of the dirty copies. */
  synchronized void sample(List<Disk> disks) {
    long now = clock.nanoTime();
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
   * A tenth of the disk, plus the larger of one second of current writes and a new writer's
   * expected size.
   *
   * @param attainable the space that copies use on the disk, plus its free space
   * @param expectedBytes how much a writer that is about to start is expected to write
   */
  long of(Disk disk, long attainable, long expectedBytes) {
    long forWriters = Math.max(expectedBytes, Math.min(rateOf(disk), attainable / 4));
    return Math.max(minBytes, attainable / 100 * (100 - Space.HIGH_PERCENT) + forWriters);
  }
}
