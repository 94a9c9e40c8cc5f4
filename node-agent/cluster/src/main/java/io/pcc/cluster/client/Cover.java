package io.pcc.cluster.client;

import io.pcc.protocol.CoverTerms;
import io.pcc.protocol.Key;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * One continuous hold of a directory's cover: a read lease on its regular files that have one link.
 * Any thread may read it.
 */
public final class Cover {
  /** Allows for the origin's clock, and for new files that their nodes have yet to report. */
  private static final long MARGIN = Duration.ofSeconds(2).toNanos();

  private record Horizon(long grantedAt, long age) {}

  private final Grant grant;
  private final Exclusions exclusions;
  private final long since;
  private volatile Horizon horizon;
  private volatile boolean ended;

  /** When a write cover was granted or last used; null for a read cover. */
  @Nullable Long writesSince;

  Cover(Grant grant, Exclusions exclusions, long horizon, long now) {
    this.grant = grant;
    this.exclusions = exclusions;
    this.since = now;
    this.horizon = new Horizon(now, horizon);
  }

  public long since() {
    return since;
  }

  public boolean isValid(long now) {
    return !ended && grant.cacheableFor(now) > 0;
  }

  /** Whether a file that has joined the cover is still in it. */
  public boolean includes(Key file, long now) {
    return isValid(now) && !exclusions.isExcludedSince(file, since);
  }

  /**
   * Whether a file may join the cover without a lease of its own.
   *
   * @param observedAt when it was requested by name, and found with one link
   * @param changedAgo how long before now its ctime is
   */
  public boolean admits(Key file, long observedAt, long changedAgo, long now) {
    Horizon current = horizon;
    return includes(file, now)
        && observedAt - current.grantedAt > 0
        && current.age != CoverTerms.UNBOUNDED
        && changedAgo > now - current.grantedAt + current.age + current.age / 4 + MARGIN;
  }

  /** How long a covered file's cached state stays valid, unless it is excluded. */
  public long cacheableFor(long now) {
    return ended ? 0 : grant.cacheableFor(now);
  }

  void renew(long age, long now) {
    if (age != CoverTerms.UNBOUNDED) {
      horizon = new Horizon(now, age);
    }
  }

  void end() {
    ended = true;
  }
}
