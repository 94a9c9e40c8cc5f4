package io.pcc.cache.eviction;

import com.github.benmanes.caffeine.cache.Caffeine;
import io.pcc.cache.origin.FileId;
import java.time.Duration;
import java.util.Map;

/**
 * Frequency-based admission. When the cache is full, new data evicts only data that wasn't used
 * during the new data's last three accesses. In a loop over more data than fits, each file is used
 * at least once between any three accesses of another, in any order, so the cache keeps its
 * contents.
 */
final class AdmissionFilter {
  /** Data that has been idle for this long can be evicted for any candidate. */
  private static final long MAX_IDLE_MICROS = Duration.ofDays(1).toMillis() * 1000;

  private static final int MAX_CANDIDATES = 1 << 17;

  private record Candidate(FileId file, long section) {}

  private record AccessTimes(long last, long second, long third) {
    @SuppressWarnings("ArgumentSelectionDefectChecker") // each shifts by one position
    AccessTimes followedBy(long now) {
      return new AccessTimes(now, last, second);
    }
  }

  private final Map<Candidate, AccessTimes> accessTimes =
      Caffeine.newBuilder()
          .maximumSize(MAX_CANDIDATES)
          .executor(Runnable::run)
          .<Candidate, AccessTimes>build()
          .asMap();

  /** Records an access. Returns a cutoff: only data last used before it may be evicted. */
  long recordAccess(FileId file, long section, long now) {
    AccessTimes latest =
        accessTimes.merge(
            new Candidate(file, section),
            new AccessTimes(now, 0, 0),
            (old, _) -> old.followedBy(now));
    return Math.max(latest.third, now - MAX_IDLE_MICROS);
  }
}
