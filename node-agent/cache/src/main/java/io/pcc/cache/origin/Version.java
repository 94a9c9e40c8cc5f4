package io.pcc.cache.origin;

import io.pcc.fuse.sys.Stat;
import io.pcc.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Objects;

/**
 * Distinguishes one state of a file's data from the next. Tools reset mtime, so ctime is included.
 */
public record Version(long size, Instant mtime, Instant ctime) {
  /** Equals no file's version. */
  public static final Version NONE = new Version(0, Instant.MIN, Instant.MIN);

  private static final Duration COARSE_TICK = Duration.ofMillis(1100);
  private static final Duration LATE_REPORT = Duration.ofSeconds(3);
  private static final Duration FINE_TICK = Duration.ofMillis(20);

  public static Version of(Stat stat) {
    return new Version(stat.size(), stat.mtime(), stat.ctime());
  }

  /** Whether the origin's timestamps have only whole seconds. */
  public boolean isCoarse() {
    return ctime.equals(ctime.truncatedTo(ChronoUnit.SECONDS));
  }

  /**
   * How long the origin's clock may still show this ctime. Until then, the file can change without
   * a new version, so data that is read is racy and must be verified later.
   */
  public Duration unsettledFor(Instant now) {
    return remainderOf(isCoarse() ? COARSE_TICK : FINE_TICK, now);
  }

  /**
   * How long the version may still change without a new write: MooseFS reports a write's time late.
   */
  public Duration unfinishedFor(Instant now) {
    return remainderOf(isCoarse() ? LATE_REPORT : FINE_TICK, now);
  }

  private Duration remainderOf(Duration tick, Instant now) {
    if (ctime.isAfter(now)) {
      return tick;
    }
    return ctime.isAfter(now.minus(tick))
        ? tick.minus(Duration.between(ctime, now))
        : Duration.ZERO;
  }

  /**
   * A number that changes whenever the data may have: on every call, until the version has settled.
   */
  public long stamp(Clock clock) {
    return unsettledFor(clock.now()).isZero()
        ? size ^ ((long) Objects.hash(mtime, ctime) << Integer.SIZE)
        : clock.nanoTime();
  }

  public boolean hasSizeAndMtimeOf(Version other) {
    return size == other.size && mtime.equals(other.mtime);
  }
}
