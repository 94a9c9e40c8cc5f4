package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.origin.OriginStat;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * An inode's cached attributes and access checks, and what the kernel was told about it. Updating
 * them requires the inode's lock.
 */
public final class AttributeCache {
  private record AllowedAccess(Credentials caller, int access) {}

  private static final int MAX_ACCESS_ENTRIES = 16;
  private static final long LONG_AGO_NANOS = Duration.ofDays(1).toNanos();

  /** The kernel counts a timeout from when it reads the reply, and in ticks of up to 10 ms. */
  private static final long KERNEL_SLACK_NANOS = Duration.ofMillis(25).toNanos();

  private final Clock clock;
  private volatile @Nullable OriginStat latest;
  private volatile long changedAt;
  private volatile long leasedAt;
  private volatile long expiredAt;
  private volatile long entrySentAt;
  private volatile long dentriesExpireAt;
  private volatile long createdAt;
  private volatile long dentriesRevalidatedAt;
  private boolean wasUnsettled;
  private List<AllowedAccess> allowed = List.of();
  private int absentXattrs;
  private @Nullable BytePath linkTarget;

  AttributeCache(Clock clock, long changedAt) {
    this.clock = clock;
    this.changedAt = changedAt;
    entrySentAt = clock.nanoTime() - LONG_AGO_NANOS;
    dentriesExpireAt = entrySentAt;
    createdAt = entrySentAt;
    leasedAt = entrySentAt;
    expiredAt = entrySentAt;
    dentriesRevalidatedAt = entrySentAt;
  }

  /** The latest stat, however old. */
  public @Nullable OriginStat last() {
    return latest;
  }

  /** The latest stat, if it is younger than this TTL and newer than our own last change. */
  public @Nullable OriginStat within(long nanos) {
    OriginStat last = latest;
    return last != null
            && isCurrent(last)
            && !hasExpiredSince(last.requestedAt())
            && clock.nanoTime() - last.requestedAt() < nanos
        ? last
        : null;
  }

  /**
   * False if the stat was requested before our own last change had finished, or before the lease.
   */
  public boolean isCurrent(OriginStat observed) {
    return isUnchangedSince(observed.requestedAt());
  }

  public boolean isUnchangedSince(long time) {
    return time - changedAt > 0 && time - leasedAt > 0;
  }

  /** Call after each change that we make at the origin: it invalidates earlier stats. */
  public void markChanged() {
    changedAt = clock.nanoTime();
  }

  /** Whether a refresh has ended the validity of what the origin said at this time. */
  public boolean hasExpiredSince(long time) {
    return time - expiredAt <= 0;
  }

  public void markExpired() {
    expiredAt = clock.nanoTime();
  }

  /** Other nodes may have changed anything before this time. */
  void markLeased(long since) {
    leasedAt = since;
    clearAccessAndXattrs();
  }

  long leasedAt() {
    return leasedAt;
  }

  /** Takes over what an earlier inode of the file knew, in the directory that has this cache. */
  void restore(
      OriginStat observed, int absent, List<Credentials> readers, AttributeCache directory) {
    changedAt = observed.requestedAt() - 1;
    leasedAt = changedAt;
    expiredAt =
        directory.hasExpiredSince(observed.requestedAt()) ? observed.requestedAt() : changedAt;
    latest = observed;
    absentXattrs = absent;
    allowed = readers.stream().map(reader -> new AllowedAccess(reader, O_RDONLY)).toList();
  }

  List<Credentials> readers() {
    return allowed.stream()
        .filter(each -> each.access == O_RDONLY)
        .map(AllowedAccess::caller)
        .toList();
  }

  int absentXattrs() {
    return absentXattrs;
  }

  public void update(OriginStat observed) {
    OriginStat last = latest;
    if (last == null || !last.settled() || !last.stat().ctime().equals(observed.stat().ctime())) {
      clearAccessAndXattrs();
    }
    wasUnsettled |= !observed.settled();
    latest = observed;
  }

  /**
   * Whether any stat had not settled, so that data read then may be stale under the same version.
   */
  public boolean wasUnsettled() {
    return wasUnsettled;
  }

  /** The origin's client was made to revalidate the directory at the given time. */
  public void markDentriesRevalidated(long at) {
    dentriesRevalidatedAt = at;
  }

  /** When the origin's client last revalidated the directory, explicitly or through any stat. */
  public long dentriesRevalidatedAt() {
    OriginStat last = latest;
    long at = dentriesRevalidatedAt;
    return last != null && last.requestedAt() - at > 0 ? last.requestedAt() : at;
  }

  /** This node has created the directory, and has not yet looked anything up in it. */
  public void markCreatedLocally() {
    createdAt = clock.nanoTime();
  }

  /** When this node created the directory; long ago if it didn't. */
  public long createdAt() {
    return createdAt;
  }

  /**
   * Returns the time that long ago, or the time of {@link #markCreatedLocally} if that is later.
   */
  public long agoOrCreatedAt(Duration time) {
    long now = clock.nanoTime();
    return now - Math.min(time.toNanos(), now - createdAt);
  }

  /** Call before sending the kernel an entry for the inode. */
  public void markEntrySent() {
    entrySentAt = clock.nanoTime();
  }

  public boolean wasEntrySentWithin(long nanos) {
    return clock.nanoTime() - entrySentAt < nanos;
  }

  /** Call before sending the kernel a dentry in this directory, with this TTL. */
  public void extendDentryExpiry(long nanos) {
    long expiry = clock.nanoTime() + nanos + KERNEL_SLACK_NANOS;
    if (expiry - dentriesExpireAt > 0) {
      dentriesExpireAt = expiry;
    }
  }

  /** How much longer the kernel may cache any dentry in this directory. */
  public long nanosUntilDentriesExpire() {
    return dentriesExpireAt - clock.nanoTime();
  }

  public boolean isAllowed(Credentials caller, int access) {
    return allowed.contains(new AllowedAccess(caller, access));
  }

  public void allow(Credentials caller, int access) {
    if (!isAllowed(caller, access)) {
      allowed =
          Stream.concat(Stream.of(new AllowedAccess(caller, access)), allowed.stream())
              .limit(MAX_ACCESS_ENTRIES)
              .toList();
    }
  }

  public boolean lacksXattr(CommonXattr xattr) {
    return (absentXattrs & xattr.bit()) != 0;
  }

  public void addAbsentXattr(CommonXattr xattr) {
    absentXattrs |= xattr.bit();
  }

  public @Nullable BytePath linkTarget() {
    return linkTarget;
  }

  public void setLinkTarget(BytePath target) {
    linkTarget = target;
  }

  /** Clears the cached access checks, absent xattrs and link target. */
  public void clearAccessAndXattrs() {
    allowed = List.of();
    absentXattrs = 0;
    linkTarget = null;
  }

  long changedAt() {
    return changedAt;
  }
}
