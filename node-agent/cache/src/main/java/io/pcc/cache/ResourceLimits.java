package io.pcc.cache;

import io.pcc.crds.Quantities;
import java.time.Duration;
import java.util.Map;

/**
 * A cache's limits on time, space and bandwidth.
 *
 * @param coldAfter how long a clean copy may go unused
 * @param quotas bytes by tenant, with {@code *} as the default for unnamed tenants
 * @param warmupBytesPerSecond the rate limit for attaches that no program waits for; 0 is unlimited
 * @param restoreBytesPerSecond the same, for restores
 * @param headroom the minimum space to keep free on each disk
 * @param scrubEvery how often each disk's copies are checked
 */
public record ResourceLimits(
    Duration coldAfter,
    Map<String, Long> quotas,
    long warmupBytesPerSecond,
    long restoreBytesPerSecond,
    long headroom,
    Duration scrubEvery,
    long scrubBytesPerSecond) {
  public static final Duration SCRUB_EVERY = Duration.ofDays(7);
  public static final long SCRUB_BYTES_PER_SECOND = 200 << 20;
  public static final ResourceLimits NONE =
      new ResourceLimits(Quantities.NEVER, Map.of(), 0, 0, 0, Quantities.NEVER, 0);
}
