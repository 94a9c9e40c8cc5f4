package io.pcc.cache;

import io.pcc.crds.Quantities;
import java.time.Duration;
import java.util.Map;

/**
 * How much time, room and bandwidth a cache gives.
 *
 * @param coldAfter how long a clean copy may go unused
 * @param quotas bytes by tenant, with {@code *} for each that isn't named
 * @param warmupBytesPerSecond for attaches that no program waits for; 0 sets no limit
 * @param restoreBytesPerSecond the same, for restores
 * @param headroom the least room to keep free on each disk
 * @param scrubEvery how often each disk's copies are checked
 */
public record Budgets(
    Duration coldAfter,
    Map<String, Long> quotas,
    long warmupBytesPerSecond,
    long restoreBytesPerSecond,
    long headroom,
    Duration scrubEvery,
    long scrubBytesPerSecond) {
  public static final Duration SCRUB_EVERY = Duration.ofDays(7);
  public static final long SCRUB_BYTES_PER_SECOND = 200 << 20;
  public static final Budgets NONE =
      new Budgets(Quantities.NEVER, Map.of(), 0, 0, 0, Quantities.NEVER, 0);
}
