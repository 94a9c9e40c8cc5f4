package io.pcc.cache.namespace;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.PageCache;
import io.pcc.time.Clock;
import java.time.Instant;
import java.util.List;
import java.util.Map;

/**
 * The names that an NFSv3 client has cached within a tick of their directory's last change. It
 * revalidates a dentry by the directory's timestamps, so it would never see another change of the
 * name within that tick.
 */
final class RacyDentries {
  private static final int MAX_NAMES = 1 << 15;
  private static final int LISTING_BYTES = 1 << 20;

  private record Racy(Version directory, long cachedAt) {}

  private final boolean needed;
  private final Clock clock;
  private final Instant mountedAt;
  private final Map<DentryKey, Racy> names = BoundedMaps.of(MAX_NAMES);

  RacyDentries(Origin origin, Clock clock) {
    needed = origin.lacksChangeCounter();
    this.clock = clock;
    mountedAt = clock.now();
  }

  /** Looks a name up at the origin, past a dentry that may have missed a change. */
  OriginStat observe(Inode.Name name, Credentials caller) throws ErrnoException {
    if (!needed) {
      return name.observe(caller);
    }
    long startedAt = clock.nanoTime();
    try (Descriptor directory = name.directory().openDirectory(caller)) {
      try {
        // Any call or listing may have cached a positive dentry, so those aren't tracked by name.
        if (!Version.of(directory.statNoSync()).unsettledFor(mountedAt).isZero()) {
          caller.run(() -> DirectoryOps.forceLookup(directory, name.name()));
        }
        return isSuspect(name, directory)
            ? observeAfterListing(name, directory, caller)
            : name.observe(caller);
      } finally {
        record(name, directory, startedAt);
      }
    }
  }

  /**
   * Call after a change of these names that began at the given time, while it still has its leases.
   */
  void onChanged(List<Inode.Name> changed, long startedAt, Credentials caller) {
    for (Inode.Name name : needed ? changed : List.<Inode.Name>of()) {
      try (Descriptor directory = name.directory().openDirectory(caller)) {
        record(name, directory, startedAt);
      } catch (ErrnoException e) {
        // The directory is gone, with its names.
      }
    }
  }

  /**
   * Under one lease only an outsider can have changed the name, which need not show before its TTL.
   */
  private boolean isSuspect(Inode.Name name, Descriptor directory) throws ErrnoException {
    Racy racy = names.get(new DentryKey(name));
    return racy != null
        && (name.directory().lease().cacheableFor(racy.cachedAt) == 0
            || name.directory().attributeCache().hasExpiredSince(racy.cachedAt)
            || clock.nanoTime() - racy.cachedAt >= name.directory().ttl())
        && names.remove(new DentryKey(name), racy)
        && racy.directory.equals(Version.of(directory.statNoSync()));
  }

  private void record(Inode.Name name, Descriptor directory, long startedAt) throws ErrnoException {
    Version version = Version.of(directory.statNoSync());
    if (!version.unsettledFor(clock.now().minusNanos(clock.nanoTime() - startedAt)).isZero()) {
      names.merge(
          new DentryKey(name),
          new Racy(version, startedAt),
          (old, next) -> old.directory.equals(version) ? old : next);
    }
  }

  /**
   * No lookup revalidates a negative dentry, but the client replaces one that a listing
   * contradicts.
   */
  private static OriginStat observeAfterListing(
      Inode.Name name, Descriptor directory, Credentials caller) throws ErrnoException {
    try {
      return name.observe(caller);
    } catch (ErrnoException missing) {
      if (!missing.is(ENOENT)) {
        throw missing;
      }
    }
    try (DirectoryReader reader =
        new DirectoryReader(
            OriginAccess.reopenAsCallerOrAgent(directory, O_RDONLY | O_DIRECTORY, caller))) {
      PageCache.drop(reader.directory());
      var _ = caller.call(() -> reader.readOnce(LISTING_BYTES));
    } catch (ErrnoException unreadable) {
      // The client's answer stands.
    }
    return name.observe(caller);
  }
}
