package io.pcc.cache.eviction;

import com.github.benmanes.caffeine.cache.Caffeine;
import io.pcc.cache.origin.FileId;
import java.time.Duration;
import java.util.Map;

/** Frequency-based admission. When the cache is full, new data evicts only data that wasn't used during the new data's last three accesses. In a loop over more data than fits, each file is used at least once between any three accesses of another, in any order, so the cache keeps its contents. */
final class Contest {
  /** Data that has been idle for this long can be evicted for any candidate. */
  private static final long FORGOTTEN_MICROS = Duration.ofDays(1).toMillis() * 1000;

  private static final int MAX_CONTENDERS = 1 << 17;

  private record Contender(FileId file, long section) {}

  private record Uses(long last, long second, long third) {
    @SuppressWarnings("ArgumentSelectionDefectChecker") // each shifts by one position
    Uses followedBy(long now) {
      return new Uses(now, last, second);
    }
  }

  private final Map<Contender, Uses> uses =
      Caffeine.newBuilder()
          .maximumSize(MAX_CONTENDERS)
          .executor(Runnable::run)
          .<Contender, Uses>build()
          .asMap();

  /** Records an access. Returns a cutoff: only data last used before it may be evicted. */
  long enter(FileId file, long section, long now) {
    Uses latest =
        uses.merge(
            new Contender(file, section), new Uses(now, 0, 0), (old, _) -> old.followedBy(now));
    return Math.max(latest.third, now - FORGOTTEN_MICROS);
  }
}
