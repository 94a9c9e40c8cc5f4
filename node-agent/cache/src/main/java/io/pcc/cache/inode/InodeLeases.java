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
import java.time.Duration;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/**
 * Acquires each inode's lease, and routes its I/O. Call with no inode locked.
 *
 * <p>A reader pins nothing: its lease was granted after the read began, which is all that promise 1
 * requires. Its results are cached only as long as {@link #cacheableFor} allows.
 */
public final class InodeLeases {
  /** The operation to run if another node owns the file. */
  public interface OwnerCall<T> {
    T call(Owner owner) throws ErrnoException;
  }

  private static final long MAX_BACKOFF_NANOS = Duration.ofMillis(100).toNanos();

  private final LeaseProvider leases;
  private final RuleEvaluator ruleEvaluator;

  public InodeLeases(LeaseProvider leases, RuleEvaluator ruleEvaluator) {
    this.leases = leases;
    this.ruleEvaluator = ruleEvaluator;
  }

  public boolean isShared() {
    return leases.isShared();
  }

  /** A file under a bypass rule takes no lease. */
  public Permit acquire(Inode inode, LeaseMode mode) throws ErrnoException {
    Permit permit = tryAcquire(inode, mode);
    return permit != null ? permit : request(inode, mode, directoryOf(inode));
  }

  /** For operations that the origin itself serves, whichever node owns the file. */
  public void acquireLook(Inode inode) throws ErrnoException {
    acquire(inode, LeaseMode.LOOK).close();
  }

  /** Requests leases for all these inodes in one message. */
  public void prefetch(List<Inode> inodes) {
    leases.prefetch(
        inodes.stream()
            .filter(inode -> tryAcquire(inode, LeaseMode.LOOK) == null)
            .map(inode -> targetOf(inode, directoryOf(inode)))
            .toList());
  }

  public Permit acquireName(FileId key, Inode.Name name) throws ErrnoException {
    return leases.acquire(
        new LeaseTarget(key, LeaseTarget.Type.NAME, null, name.path()), LeaseMode.WRITE);
  }

  /**
   * Runs the operation locally under the lease, or else at the owner, and retries if the owner has
   * changed.
   */
  public <T> T route(Inode inode, LeaseMode mode, Credentials.Call<T> local, OwnerCall<T> remote)
      throws ErrnoException {
    return route(inode, mode, () -> acquire(inode, mode), local, remote);
  }

  /**
   * Like {@link #route}, for an open file. If the file is dirty, its programs continue while the
   * coordinator is down.
   */
  public <T> T routeOpen(
      Inode inode, LeaseMode mode, Credentials.Call<T> local, OwnerCall<T> remote)
      throws ErrnoException {
    return route(
        inode,
        mode,
        () -> {
          Permit permit = tryAcquire(inode, mode);
          return permit != null
              ? permit
              : isDirtyAndOpen(inode) ? Permit.FREE : request(inode, mode, directoryOf(inode));
        },
        local,
        remote);
  }

  /**
   * Like {@link #route}, for a file that this node has just created, which can't be dirty on a lost
   * node.
   */
  public <T> T routeNew(Inode inode, Credentials.Call<T> local, OwnerCall<T> remote)
      throws ErrnoException {
    // The caller holds other pins, so it must not request the lease again as a writer would.
    return route(
        inode,
        LeaseMode.READ,
        () -> ruleEvaluator.bypasses(inode) ? Permit.FREE : request(inode, LeaseMode.WRITE, null),
        local,
        remote);
  }

  /** Retries, with back-off, while the file's owner keeps changing. */
  public <T> T retrying(Credentials.Call<T> call) throws ErrnoException {
    for (long waited = 0; ; ) {
      try {
        return call.call();
      } catch (Owner.Moved e) {
        if (waited > leases.timeout().toNanos()) {
          throw new ErrnoException(EIO, e.getMessage());
        }
        if (Cancellation.isCancelled()) {
          throw new ErrnoException(EINTR);
        }
        long backoff = Math.clamp(waited, 10_000, MAX_BACKOFF_NANOS);
        LockSupport.parkNanos(backoff);
        waited += backoff;
      }
    }
  }

  /**
   * After a change that other nodes may have missed, makes them drop what they have cached of the
   * inode. Call with nothing pinned.
   */
  public void invalidateOtherNodes(Inode inode) {
    try {
      acquire(inode, LeaseMode.WRITE).close();
    } catch (ErrnoException e) {
      // The change succeeded. An unreachable node sees it as an outsider's change.
    }
  }

  public boolean holds(Inode inode) {
    return tryAcquire(inode, LeaseMode.READ) != null;
  }

  public boolean holdsExclusively(Inode inode) {
    HeldLease lease = inode.lease;
    return !isShared() || (lease != null && lease.isExclusive());
  }

  /** Whether another node owns the file, so that the origin may be out of date. */
  public boolean isOwnedElsewhere(Inode inode) {
    return inode.referred && !holds(inode);
  }

  /** For how long inode state that was observed at the given time may be cached. */
  public long cacheableFor(Inode inode, long observedAt) {
    HeldLease lease = inode.lease;
    if (!isShared()) {
      return Long.MAX_VALUE;
    }
    return lease != null && observedAt - lease.since() > 0 ? lease.cacheableFor() : 0;
  }

  public void release(Inode inode) {
    if (inode.lease != null) {
      inode.lease = null;
      leases.release(inode.id());
    }
  }

  private <T> T route(
      Inode inode,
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
          if (expired && !isDirtyAndOpen(inode)) {
            invalidateOtherNodes(inode);
          }
          return result;
        });
  }

  private @Nullable Permit tryAcquire(Inode inode, LeaseMode mode) {
    HeldLease lease = inode.lease;
    Permit permit =
        lease == null
            ? null
            : mode == LeaseMode.WRITE
                ? lease.tryPin(directoryOf(inode))
                : lease.allowsReading(directoryOf(inode)) ? Permit.FREE : null;
    return permit == null && ruleEvaluator.bypasses(inode) ? Permit.FREE : permit;
  }

  private Permit request(Inode inode, LeaseMode mode, @Nullable FileId directory)
      throws ErrnoException {
    Permit permit = leases.acquire(targetOf(inode, directory), mode);
    HeldLease lease = permit.lease();
    if (lease == null) {
      inode.referred = true;
    } else if (!isShared()) {
      inode.lease = lease;
    } else if (!lease.equals(inode.lease)) {
      install(inode, lease);
    }
    return permit;
  }

  /** Other nodes may have changed anything since the previous lease. */
  private static void install(Inode inode, HeldLease lease) {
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

  private static boolean isDirtyAndOpen(Inode inode) {
    try (var _ = inode.lock()) {
      return inode.dirtyCopy() != null && !inode.handles().isEmpty();
    }
  }

  private static FileId directoryOf(Inode inode) {
    List<Inode.Name> names = inode.names();
    return (names.isEmpty() ? inode : names.getFirst().directory()).id();
  }

  private LeaseTarget targetOf(Inode inode, @Nullable FileId directory) {
    return new LeaseTarget(
        inode.id(),
        inode.isRegular() ? LeaseTarget.Type.REGULAR_FILE : LeaseTarget.Type.OTHER_FILE,
        directory,
        isShared() ? inode.path() : BytePath.EMPTY);
  }
}
