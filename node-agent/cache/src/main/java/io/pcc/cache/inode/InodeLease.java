package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.lease.HeldCover;
import io.pcc.cache.lease.HeldLease;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.lease.LeaseProvider;
import io.pcc.cache.lease.LeaseTarget;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.lease.Permit;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginStat;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Backoff;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Acquires one inode's lease, and routes its I/O. Call with no inode locked.
 *
 * <p>A reader pins nothing: its lease was granted after the read began, which is all that promise 1
 * requires. Its results are cached only as long as {@link #cacheableFor} allows.
 */
public final class InodeLease {
  /** The operation to run if another node owns the file. */
  public interface OwnerCall<T> {
    T call(Owner owner) throws ErrnoException;
  }

  private static final Backoff BACKOFF =
      new Backoff(Duration.ofNanos(10_000), Duration.ofMillis(100));

  private final Inode inode;
  private final LeaseProvider leases;
  private final Placement placement;

  InodeLease(Inode inode) {
    this.inode = inode;
    leases = inode.table.leases;
    placement = new Placement(inode);
  }

  public boolean isShared() {
    return leases.isShared();
  }

  /** A file under a bypass rule takes no lease. */
  public Permit acquire(LeaseMode mode) throws ErrnoException {
    Permit permit = tryAcquire(mode);
    return permit != null ? permit : request(mode);
  }

  /**
   * Acquires the write lease for a change of attributes, or of these names. If the inode has one of
   * them, the caller must check afterwards that it still does.
   */
  public Permit acquireToChange(List<Inode.Name> changed) throws ErrnoException {
    if (inode.isBypassed()) {
      return Permit.FREE;
    }
    List<FileId> location = placement.location(changed);
    Permit permit = tryPin(location);
    if (permit == null) {
      permit = request(LeaseMode.WRITE, location);
    }
    return needsLocation(permit)
            && Collections.disjoint(changed, inode.names())
            && !placement.isNameCertain()
            && placement.verify() == 0
        ? widen(permit)
        : permit;
  }

  /** For operations that the origin itself serves, whichever node owns the file. */
  public void acquireLook() throws ErrnoException {
    acquire(LeaseMode.LOOK).close();
  }

  /** Leases one name in this directory, for a change while other nodes share the directory. */
  public Permit acquireName(FileId key, Inode.Name name) throws ErrnoException {
    assert LockOrder.holdsNoInode();
    return leases.acquire(
        new LeaseTarget(key, LeaseTarget.Type.NAME, null, List.of(), name.path()), LeaseMode.WRITE);
  }

  /**
   * Runs the operation locally under the lease, or else at the owner, and retries if the owner has
   * changed.
   */
  public <T> T route(LeaseMode mode, Credentials.Call<T> local, OwnerCall<T> remote)
      throws ErrnoException {
    return route(mode, () -> acquire(mode), local, remote);
  }

  /**
   * Like {@link #route}, for an open file. If the file is dirty, its programs continue while the
   * coordinator is down.
   */
  public <T> T routeOpen(LeaseMode mode, Credentials.Call<T> local, OwnerCall<T> remote)
      throws ErrnoException {
    return route(
        mode,
        () -> {
          Permit permit = tryAcquire(mode);
          return permit != null ? permit : isDirtyAndOpen() ? Permit.FREE : request(mode);
        },
        local,
        remote);
  }

  /**
   * Like {@link #route}, for a file that this node has just created, which can't be dirty on a lost
   * node.
   */
  public <T> T routeNew(Credentials.Call<T> local, OwnerCall<T> remote) throws ErrnoException {
    // The caller holds other pins, so it must not request the lease again as a writer would.
    return route(
        LeaseMode.READ,
        () ->
            inode.isBypassed()
                ? Permit.FREE
                : adopt(leases.acquireNew(inode.id(), placement.directory(), displayPath())),
        local,
        remote);
  }

  /** Retries, with back-off, while the file's owner keeps changing. */
  public <T> T retrying(Credentials.Call<T> call) throws ErrnoException {
    long waited = 0;
    for (int failures = 1; ; failures++) {
      try {
        return call.call();
      } catch (Owner.Moved e) {
        if (waited > leases.timeout().toNanos()) {
          throw new ErrnoException(EIO, e.getMessage());
        }
        if (Cancellation.isCancelled()) {
          throw new ErrnoException(EINTR);
        }
        long backoff = BACKOFF.nanosAfter(failures);
        inode.clock().sleep(backoff);
        waited += backoff;
      }
    }
  }

  /**
   * After a change that other nodes may have missed, makes them drop what they have cached of the
   * inode. Call with nothing pinned.
   */
  public void invalidateOtherNodes() {
    try {
      acquire(LeaseMode.WRITE).close();
    } catch (ErrnoException e) {
      // The change succeeded. An unreachable node sees it as an outsider's change.
    }
  }

  public boolean isHeld() {
    return tryAcquire(LeaseMode.READ) != null;
  }

  public boolean isExclusive() {
    HeldLease lease = inode.lease;
    return !isShared() || (lease != null && lease.isExclusive());
  }

  /** Whether another node owns the file, so that the origin may be out of date. */
  public boolean isOwnedElsewhere() {
    return inode.referred && !isHeld();
  }

  /** For how long inode state that was observed at the given time may be cached. */
  public long cacheableFor(long observedAt) {
    HeldLease lease = inode.lease;
    if (!isShared()) {
      return Long.MAX_VALUE;
    }
    return lease != null && observedAt - inode.attributeCache().leasedAt() > 0
        ? lease.cacheableFor()
        : 0;
  }

  public void release() {
    HeldLease lease = inode.lease;
    if (lease != null) {
      inode.lease = null;
      if (!lease.isCovered()) {
        leases.release(inode.id());
      }
    }
  }

  /** Whether the inode has a valid lease that isn't just its part in a cover. */
  public boolean isOwn() {
    HeldLease lease = inode.lease;
    return lease != null && !lease.isCovered() && lease.isValid();
  }

  /** Whether its last lease was its part in a cover, which may have ended. */
  public boolean wasCovered() {
    HeldLease lease = inode.lease;
    return lease != null && lease.isCovered();
  }

  /** The cover of the files in this directory, if it has a valid one. */
  public @Nullable HeldCover coverOfFiles() {
    HeldLease lease = inode.lease;
    return lease == null ? null : lease.cover();
  }

  /**
   * Gives a file that has no lease its part in the cover of the directory where it has just been
   * found, if the cover admits it. Requires the inode's lock.
   */
  public void tryCover(Inode.Name name, OriginStat observed) {
    HeldCover cover = name.directory().lease().coverOfFiles();
    if (cover != null
        && observed.stat().isRegular()
        && observed.stat().links() == 1
        && !isOwn()
        && !isHeld()
        && cover.admits(observed)) {
      if (isShared()) {
        begin(cover.leaseOn(inode.id()), observed.requestedAt() - 1);
      } else {
        inode.lease = cover.leaseOn(inode.id());
      }
    }
  }

  /**
   * Exchanges the file's own lease, which is about to be returned, for its part in its directory's
   * cover. Returns whether it did. Requires the inode's lock.
   */
  public boolean fallBackOnCover() {
    HeldCover cover = cover();
    if (cover != null) {
      inode.lease = cover.leaseOn(inode.id());
    }
    return cover != null;
  }

  /**
   * Call if an outsider may have moved or linked the file. Its next use takes a lease of its own.
   */
  public void leaveCover() {
    if (wasCovered()) {
      inode.lease = null;
    }
  }

  /**
   * Keeps only the right to read a file that has no writer, unless it is dirty or being changed.
   */
  public void downgrade() {
    if (isShared() && isExclusive()) {
      leases.downgrade(inode.id());
    }
  }

  /** The cover that includes the file, or would in place of its own lease. */
  @Nullable HeldCover cover() {
    HeldLease lease = inode.lease;
    List<Inode.Name> names = inode.names();
    if (lease == null
        || names.size() != 1
        || !placement.isOnlyNameCertain()
        || inode.isBypassed()) {
      return null;
    }
    HeldCover cover = names.getFirst().directory().lease().coverOfFiles();
    return cover != null
            && (lease.isCovered()
                ? lease.equals(cover.leaseOn(inode.id()))
                : cover.admits(inode.id(), lease))
        ? cover
        : null;
  }

  private <T> T route(
      LeaseMode mode,
      Credentials.Call<Permit> acquire,
      Credentials.Call<T> local,
      OwnerCall<T> remote)
      throws ErrnoException {
    return retrying(
        () -> {
          T result;
          boolean expired;
          try (Permit permit = acquire.call()) {
            Owner owner = permit.owner();
            result = owner == null ? local.call() : remote.call(owner);
            expired = mode == LeaseMode.WRITE && permit.hasExpired();
          }
          if (expired && !isDirtyAndOpen()) {
            invalidateOtherNodes();
          }
          return result;
        });
  }

  /** What to request in order to look at the inode; null if no request is needed. */
  @Nullable LeaseTarget missingLook() {
    return tryAcquire(LeaseMode.LOOK) == null ? target(List.of()) : null;
  }

  LeaseTarget writeTarget() {
    return target(placement.location(List.of()));
  }

  private @Nullable Permit tryAcquire(LeaseMode mode) {
    HeldLease lease = inode.lease;
    Permit permit = null;
    if (lease != null && mode != LeaseMode.WRITE) {
      permit = lease.allowsReading(placement.directory()) ? Permit.FREE : null;
    } else if (lease != null && (!needsLocation(lease) || placement.isOnlyNameCertain())) {
      permit = tryPin(placement.location(List.of()));
    }
    return permit == null && inode.isBypassed() ? Permit.FREE : permit;
  }

  private @Nullable Permit tryPin(List<FileId> location) {
    HeldLease lease = inode.lease;
    return lease == null
        ? null
        : lease.tryPin(placement.directory(), needsLocation(lease) ? location : null);
  }

  /** No other node can find a deleted file. */
  private boolean needsLocation(HeldLease lease) {
    return inode.isRegular() && !lease.isWritableAnywhere() && !inode.isRetired();
  }

  private boolean needsLocation(Permit permit) {
    return permit.lease() != null && needsLocation(permit.lease());
  }

  /** A file with several links can lose any of them while it is being written. */
  private Permit request(LeaseMode mode) throws ErrnoException {
    Permit permit = request(mode, placement.location(List.of()));
    return mode == LeaseMode.WRITE
            && needsLocation(permit)
            && !placement.isOnlyNameCertain()
            && placement.verify() != 1
        ? widen(permit)
        : permit;
  }

  /** Takes the file out of every cover. */
  private Permit widen(Permit permit) throws ErrnoException {
    permit.close();
    return request(LeaseMode.WRITE, List.of());
  }

  private Permit request(LeaseMode mode, List<FileId> location) throws ErrnoException {
    assert LockOrder.holdsNoInode();
    return adopt(leases.acquire(target(location), mode));
  }

  private Permit adopt(Permit permit) {
    HeldLease lease = permit.lease();
    if (lease == null) {
      inode.referred = true;
    } else if (!isShared()) {
      inode.lease = lease;
    } else if (!lease.equals(inode.lease)) {
      install(lease);
    }
    return permit;
  }

  private void install(HeldLease lease) {
    try (var _ = inode.lock()) {
      HeldLease last = inode.lease;
      if (last != null && last.isCovered() && last.isValid()) {
        // An upgrade: the cover has kept other nodes off the file until this grant.
        inode.lease = lease.isValid() ? lease : last;
      } else if (last == null
          || last.isCovered()
          || lease.since() - last.since() > 0
          || !last.isValid()) {
        begin(lease, lease.since());
      }
    }
  }

  /** Other nodes may have changed anything before that time. */
  private void begin(HeldLease lease, long since) {
    inode.attributeCache().markLeased(since);
    if (inode.hasFileData() && inode.dirtyCopy() == null) {
      inode.fileData().onLeaseAcquired();
    }
    inode.lease = lease;
    inode.referred = false;
  }

  private boolean isDirtyAndOpen() {
    try (var _ = inode.lock()) {
      return inode.dirtyCopy() != null && !inode.handles().isEmpty();
    }
  }

  private LeaseTarget target(List<FileId> location) {
    return new LeaseTarget(
        inode.id(),
        inode.isRegular() ? LeaseTarget.Type.REGULAR_FILE : LeaseTarget.Type.OTHER_FILE,
        placement.directory(),
        location,
        displayPath());
  }

  private BytePath displayPath() {
    return isShared() ? inode.path() : BytePath.EMPTY;
  }
}
