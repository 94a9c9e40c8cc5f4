package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.lease.HeldLease;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.lease.LeaseProvider;
import io.pcc.cache.lease.LeaseTarget;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.lease.Permit;
import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Backoff;
import java.time.Duration;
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

  InodeLease(Inode inode) {
    this.inode = inode;
    leases = inode.table.leases;
  }

  public boolean isShared() {
    return leases.isShared();
  }

  /** A file under a bypass rule takes no lease. */
  public Permit acquire(LeaseMode mode) throws ErrnoException {
    Permit permit = tryAcquire(mode);
    return permit != null ? permit : request(mode, directory());
  }

  /** For operations that the origin itself serves, whichever node owns the file. */
  public void acquireLook() throws ErrnoException {
    acquire(LeaseMode.LOOK).close();
  }

  /** Leases one name in this directory, for a change while other nodes share the directory. */
  public Permit acquireName(FileId key, Inode.Name name) throws ErrnoException {
    assert LockOrder.holdsNoInode();
    return leases.acquire(
        new LeaseTarget(key, LeaseTarget.Type.NAME, null, name.path()), LeaseMode.WRITE);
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
          return permit != null
              ? permit
              : isDirtyAndOpen() ? Permit.FREE : request(mode, directory());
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
        () -> inode.isBypassed() ? Permit.FREE : request(LeaseMode.WRITE, null),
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
    return lease != null && observedAt - lease.since() > 0 ? lease.cacheableFor() : 0;
  }

  public void release() {
    if (inode.lease != null) {
      inode.lease = null;
      leases.release(inode.id());
    }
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
    return tryAcquire(LeaseMode.LOOK) == null ? target(directory()) : null;
  }

  private @Nullable Permit tryAcquire(LeaseMode mode) {
    HeldLease lease = inode.lease;
    Permit permit =
        lease == null
            ? null
            : mode == LeaseMode.WRITE
                ? lease.tryPin(directory())
                : lease.allowsReading(directory()) ? Permit.FREE : null;
    return permit == null && inode.isBypassed() ? Permit.FREE : permit;
  }

  private Permit request(LeaseMode mode, @Nullable FileId directory) throws ErrnoException {
    assert LockOrder.holdsNoInode();
    Permit permit = leases.acquire(target(directory), mode);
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

  /** Other nodes may have changed anything since the previous lease. */
  private void install(HeldLease lease) {
    try (var _ = inode.lock()) {
      HeldLease last = inode.lease;
      if (last != null && last.since() - lease.since() >= 0) {
        return;
      }
      inode.attributeCache().markChanged();
      inode.attributeCache().clearAccessAndXattrs();
      if (inode.hasFileData() && inode.dirtyCopy() == null) {
        inode.fileData().onLeaseAcquired();
      }
      inode.lease = lease;
      inode.referred = false;
    }
  }

  private boolean isDirtyAndOpen() {
    try (var _ = inode.lock()) {
      return inode.dirtyCopy() != null && !inode.handles().isEmpty();
    }
  }

  private FileId directory() {
    List<Inode.Name> names = inode.names();
    return (names.isEmpty() ? inode : names.getFirst().directory()).id();
  }

  private LeaseTarget target(@Nullable FileId directory) {
    return new LeaseTarget(
        inode.id(),
        inode.isRegular() ? LeaseTarget.Type.REGULAR_FILE : LeaseTarget.Type.OTHER_FILE,
        directory,
        isShared() ? inode.path() : BytePath.EMPTY);
  }
}
