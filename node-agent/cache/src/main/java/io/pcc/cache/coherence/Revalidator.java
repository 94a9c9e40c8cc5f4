package io.pcc.cache.coherence;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.copy.CleanCopies;
import io.pcc.cache.inode.AttributeCache;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.Attributes;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import io.pcc.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Collections;
import java.util.List;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * Keeps an inode's attributes and copy coherent with the origin, across changes by outsiders, by
 * other nodes and by this one.
 */
public final class Revalidator {

  /** The system calls to make on the origin's fd. */
  public interface Change {
    void apply(Descriptor file) throws ErrnoException;
  }

  /** Writes through a mapping change a dirty file without notice, so its attribute TTL is short. */
  private static final long DIRTY_VALID_NANOS = Duration.ofSeconds(1).toNanos();

  /** Even in a trusted directory, a file isn't fetched by an older size than this. */
  private static final Duration MAX_AGE_AT_OPEN = Duration.ofSeconds(3);

  private final CleanCopies cleanCopies;
  private final WriteBack writeBack;
  private final Offline offline;
  private final Clock clock;
  private final CopyChecker checker;
  private final MetadataUpdater updater;
  private final RemoteWriteTracker remoteWriteTracker;

  public Revalidator(CleanCopies cleanCopies, WriteBack writeBack, Offline offline, Clock clock) {
    this.cleanCopies = cleanCopies;
    this.writeBack = writeBack;
    this.offline = offline;
    this.clock = clock;
    checker = new CopyChecker(cleanCopies, writeBack);
    remoteWriteTracker = new RemoteWriteTracker(cleanCopies, writeBack);
    updater = new MetadataUpdater(cleanCopies, this);
  }

  /** The inode's attributes as programs should see them, for a reply to the kernel. */
  public Attributes attributes(Inode inode, Credentials caller) throws ErrnoException {
    return inode
        .lease()
        .routeOpen(
            leaseModeForStat(inode),
            () -> localAttributes(inode, caller),
            owner -> new Attributes(remoteWriteTracker.catchUp(inode, owner, caller), 0));
  }

  /** Like {@link #attributes}, for a caller that holds the lease. */
  public Attributes localAttributes(Inode inode, Credentials caller) throws ErrnoException {
    try (var _ = inode.lock()) {
      OriginStat cached = inode.attributeCache().within(ttlOf(inode));
      // A writer must be able to continue while the origin is unreachable.
      if (cached == null && inode.dirtyCopy() != null && inode.fileData().hasWriters()) {
        cached = inode.attributeCache().last();
      }
      if (cached != null) {
        return toAttributes(inode, cached);
      }
    }
    OriginStat observed = statOrigin(inode, caller);
    try (var _ = inode.lock()) {
      return toAttributes(inode, accept(inode, observed, caller, true));
    }
  }

  /**
   * Like {@link #localAttributes}, for another node, which may know the file by a name that this
   * node doesn't: the file was renamed elsewhere, or recovered after a restart. Requires the
   * inode's lock.
   */
  public Stat ownedAttributes(Inode inode, Credentials caller) throws ErrnoException {
    try {
      return localAttributes(inode, caller).stat();
    } catch (ErrnoException e) {
      Copy copy = inode.dirtyCopy();
      try (OriginFile found =
          e.is(ESTALE) && copy != null ? inode.locate(copy.destination()) : null) {
        if (found == null) {
          throw e;
        }
        return withDirtyContent(inode, accept(inode, found.observed(), caller).stat());
      }
    }
  }

  /**
   * Revalidates if due, and loads the inode's copy if it has a valid one. Requires the inode's
   * lock.
   */
  public OriginStat withCopy(Inode inode, Credentials caller) throws ErrnoException {
    if (inode.lease().isOwnedElsewhere()) {
      throw new Owner.Moved("another node has taken it");
    }
    OriginStat cached = inode.attributeCache().within(ttlOf(inode));
    Copy copy = inode.fileData().loadCopy();
    if (cached != null
        && !inode.fileData().needsRevalidation()
        && (copy == null || copy.base().equals(cached.version()))) {
      return cached;
    }
    return accept(inode, cached != null ? cached : statOrigin(inode, caller), caller);
  }

  /** The inode's stat, if it is still valid and no older than this. */
  public @Nullable OriginStat recent(Inode inode, Duration maxAge) {
    return inode.attributeCache().within(Math.min(ttlOf(inode), maxAge.toNanos()));
  }

  /**
   * The stat that an open for reading may start from, with no round trip of its own, if there is
   * one. It must then call {@link #afterOpen}.
   */
  public @Nullable OriginStat forReading(Inode inode) {
    OriginStat recent = recent(inode, MAX_AGE_AT_OPEN);
    return recent != null && recent.settled() ? recent : null;
  }

  /** An open revalidates the origin's client, which may then disagree with the known stat. */
  public OriginStat afterOpen(Inode inode, Descriptor file, OriginStat known, Credentials caller)
      throws ErrnoException {
    return inode.observeCached(file).agreesWith(known)
        ? known
        : accept(inode, inode.observe(file), caller);
  }

  /** Revalidates now, and updates the kernel. Call with no lock held. */
  public void check(Inode inode, Credentials caller) throws ErrnoException {
    long startedAt = clock.nanoTime();
    Stat stat =
        inode
            .lease()
            .routeOpen(
                leaseModeForStat(inode),
                () -> checkLocally(inode, caller),
                owner -> remoteWriteTracker.catchUp(inode, owner, caller));
    inode.kernelCache().catchUp(stat.size(), startedAt);
  }

  private Stat checkLocally(Inode inode, Credentials caller) throws ErrnoException {
    OriginStat before = inode.attributeCache().last();
    boolean unchangedByUs = before != null && inode.attributeCache().isCurrent(before);
    OriginStat after = accept(inode, statOrigin(inode, caller), caller);
    if (before == null || !before.version().equals(after.version())) {
      inode.kernelCache().invalidateAttributes();
      if (unchangedByUs) {
        inode.kernelView().markPagesStale();
      }
    }
    try (var _ = inode.lock()) {
      return withDirtyContent(inode, after.stat());
    }
  }

  /** Accepts a stat that another operation obtained, and returns the stat that is now current. */
  public OriginStat accept(Inode inode, OriginStat observed, Credentials caller)
      throws ErrnoException {
    try (var _ = inode.lock()) {
      return accept(inode, observed, caller, false);
    }
  }

  /** Call under the lease, or after notifying the owner. */
  public void change(Inode inode, Credentials caller, boolean setsMtime, Change change)
      throws ErrnoException {
    updater.apply(inode, caller, setsMtime, change);
  }

  /**
   * For a rename or an unlink, which must locate the file only if it has a copy. Requires the
   * inode's lock.
   */
  public void changeByName(Inode inode, Credentials caller, Credentials.Action change)
      throws ErrnoException {
    updater.applyByName(inode, caller, change);
  }

  /**
   * Accounts for a change made through PCC to a file whose version was {@code before}. Requires the
   * inode's lock.
   */
  public void afterChange(
      Inode inode, Descriptor file, Credentials caller, Version before, boolean setsMtime) {
    updater.afterChange(inode, () -> inode.observe(file), caller, before, setsMtime);
  }

  /**
   * Promise 2: this node's readers see its forwarded writes at once. A negative offset means an
   * append.
   */
  public void afterForwarding(
      Inode inode, Owner owner, long offset, long length, Credentials caller) {
    remoteWriteTracker.afterForwarding(inode, owner, offset, length, caller);
  }

  /**
   * Where files are identified by path, gives a renamed inode and its copy the new file id.
   * Requires the inode's lock.
   */
  public void reidentify(Inode inode, Credentials caller) {
    FileId id = Origin.idAt(inode.type(), inode.path());
    writeBack.awaitIdle(inode);
    Copy copy = inode.isRegular() ? inode.fileData().loadCopy() : null;
    if (copy != null) {
      try {
        copy.changeId(id);
      } catch (ErrnoException e) {
        // A dirty copy still records its path, which is enough to find a file under this ID scheme.
        copy.health().report(e);
      }
    }
    inode.lease().release();
    inode.changeId(id);
    cleanCopies.commitSoon(inode, caller);
  }

  /** What the mount serves while the origin is unresponsive. */
  public Offline offline() {
    return offline;
  }

  /** A dirty file's size and mtime come from its copy. Requires the inode's lock. */
  private Stat withDirtyContent(Inode inode, Stat stat) throws ErrnoException {
    Copy copy = inode.dirtyCopy();
    if (copy == null) {
      return stat;
    }
    Stat copyStat;
    try {
      copyStat = copy.stat();
    } catch (ErrnoException e) {
      // It must still be possible to list, overwrite and delete the file. Only access to its data
      // fails.
      if (writeBack.isLost(inode) && inode.handles().isEmpty()) {
        return stat;
      }
      throw e;
    }
    // Rounded as the origin will round it, so that the restore doesn't change the mtime.
    UnaryOperator<Instant> rounded =
        time -> Version.of(stat).isCoarse() ? time.truncatedTo(ChronoUnit.SECONDS) : time;
    Instant ctime = Collections.max(List.of(stat.ctime(), rounded.apply(copyStat.ctime())));
    return stat.withContent(
        copyStat.size(), copyStat.sectors(), rounded.apply(copyStat.mtime()), ctime);
  }

  /** A file that was deleted at the origin, but is still in use here, keeps its last attributes. */
  private OriginStat statOrigin(Inode inode, Credentials caller) throws ErrnoException {
    try {
      return offline.observe(inode, () -> inode.observe(caller));
    } catch (ErrnoException e) {
      OriginStat last = inode.attributeCache().last();
      if (!e.is(ESTALE, ENOENT) || last == null || !isStillInUse(inode)) {
        throw e;
      }
      try (var _ = inode.lock()) {
        checker.onDeleted(inode);
      }
      Stat stat =
          last.stat()
              .withIdentity(last.stat().inode(), inode.names().isEmpty() ? 0 : last.stat().links());
      return new OriginStat(last.id(), stat, clock.nanoTime(), last.settled());
    }
  }

  /**
   * {@code forKernel}: the attributes are about to be sent to the kernel, which would ignore them
   * after an invalidation. Requires the inode's lock.
   */
  public OriginStat accept(Inode inode, OriginStat offered, Credentials caller, boolean forKernel)
      throws ErrnoException {
    AttributeCache cache = inode.attributeCache();
    if (inode.lease().isOwnedElsewhere()) {
      cache.update(offered); // the origin may lag behind the owner, so it can't validate a copy
      return offered;
    }
    if (inode.isSetAside()) {
      remoteWriteTracker.catchUpWithSuccessor(inode);
    }
    OriginStat last = cache.last();
    OriginStat observed =
        last != null && last.requestedAt() - offered.requestedAt() > 0 ? last : offered;
    if (!cache.isCurrent(observed) || inode.isSetAside()) {
      observed = statOrigin(inode, caller);
    }
    boolean comparable = last != null && cache.isCurrent(last);
    cache.update(observed);
    if (last == null || !last.version().equals(observed.version())) {
      offline.update(observed);
    }
    if (!inode.isRegular()) {
      return observed;
    }
    // A rename or a link sets the ctime too.
    if (last != null && comparable && !last.agreesWith(observed)) {
      inode.lease().leaveCover();
    }
    if (inode.hasFileData()
        && inode.fileData().needsRevalidation()
        && inode.fileData().hasServedHandles()) {
      inode.kernelCache().invalidateSoon();
    }
    boolean outdated = checker.check(inode, observed, caller);
    if (!cache.isCurrent(observed) && outdated) {
      cache.update(statOrigin(inode, caller));
    }
    OriginStat now = requireNonNull(cache.last());
    if (outdated) {
      offline.update(now);
    }
    if (last != null
        && (outdated || (comparable && inode.loadedCopy() == null && mayDiffer(last, now)))) {
      invalidateKernel(inode, forKernel);
    }
    return now;
  }

  /** A removed directory may be a working directory, which the kernel doesn't report. */
  private static boolean isStillInUse(Inode inode) {
    return !inode.handles().isEmpty()
        || inode.isHeldOpen()
        || (inode.isDirectory() && inode.names().isEmpty());
  }

  private static boolean mayDiffer(OriginStat last, OriginStat now) {
    return !last.version().equals(now.version()) || (!last.settled() && now.settled());
  }

  /** The kernel drops its pages on a new size or mtime, but only if it applies the reply. */
  private void invalidateKernel(Inode inode, boolean forKernel) {
    if (inode.handles().stream().anyMatch(handle -> !handle.isPassthrough())) {
      inode.kernelCache().invalidateSoon();
    }
    if (!forKernel) {
      inode.kernelCache().invalidateAttributes();
    }
  }

  private Attributes toAttributes(Inode inode, OriginStat observed) throws ErrnoException {
    return inode.dirtyCopy() == null
        ? new Attributes(observed.stat(), validFor(inode, observed))
        : new Attributes(
            withDirtyContent(inode, observed.stat()),
            Math.min(
                Math.min(inode.ttl(), DIRTY_VALID_NANOS),
                inode.lease().cacheableFor(clock.nanoTime())));
  }

  /** The kernel gets only the remaining TTL, so that its TTL and ours don't add up. */
  private long validFor(Inode inode, OriginStat observed) {
    return Math.clamp(
        ttlOf(inode) - (clock.nanoTime() - observed.requestedAt()),
        0,
        inode.lease().cacheableFor(observed.requestedAt()));
  }

  private long ttlOf(Inode inode) {
    return inode.isBypassed()
            || inode.isSetAside()
            || inode.lease().cacheableFor(clock.nanoTime()) == 0
        ? 0
        : inode.ttl();
  }

  /**
   * Passthrough reads can't be made to wait for data, so the data is updated with the attributes.
   */
  private static LeaseMode leaseModeForStat(Inode inode) {
    return inode.handles().stream().anyMatch(OpenFile::isPassthrough)
        ? LeaseMode.READ
        : LeaseMode.LOOK;
  }
}
