package io.pcc.cache.eviction;

import com.github.benmanes.caffeine.cache.Caffeine;
import io.pcc.cache.origin.FileId;
import java.time.Duration;
import java.util.Map;

/**
 * Admission by frequency. Data that finds the cache full displaces only what hasn't been used once
 * while it was asked for three times. In a loop over more than fits, each file is used at least
 * once between any three uses of another, in whatever order, so the cache keeps what it has.
 */
final class Contest {
  /** What has gone unused for this long gives way to anything. */
  private static final long FORGOTTEN_MICROS = Duration.ofDays(1).toMillis() * 1000;

  private static final int MAX_CONTENDERS = 1 << 17;

  private record Contender(FileId file, long section) {}

  private record Uses(long last, long second, long third) {
    @SuppressWarnings("ArgumentSelectionDefectChecker") // each moves up a place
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

  /** Counts a use, and returns the time before which a victim must have had its last. */
  long enter(FileId file, long section, long now) {
    Uses latest =
        uses.merge(
            new Contender(file, section), new Uses(now, 0, 0), (old, _) -> old.followedBy(now));
    return Math.max(latest.third, now - FORGOTTEN_MICROS);
  }
}
