package io.pcc.cache.node;

import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.cache.lease.Leasable;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.lease.Leases;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.lease.Permit;
import io.pcc.cache.lease.Tenure;
import io.pcc.cache.lease.Waits;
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
 * <p>A reader pins nothing: its lease was granted after the read began, which is all that promise 1 requires. Its results are cached only as long as {@link #cacheableFor} allows.
 */
public final class NodeLeases {
  /** The operation to run if another node owns the file. */
  public interface There<T> {
    T call(Owner owner) throws ErrnoException;
  }

  private static final long LONGEST_PAUSE_NANOS = Duration.ofMillis(100).toNanos();

  private final Leases leases;
  private final Rules rules;

  public NodeLeases(Leases leases, Rules rules) {
    this.leases = leases;
    this.rules = rules;
  }

  public boolean isShared() {
    return leases.isShared();
  }

  /** A file under a bypass rule takes no lease. */
  public Permit acquire(Node node, LeaseMode mode) throws ErrnoException {
    Permit permit = withoutAsking(node, mode);
    return permit != null ? permit : ask(node, mode, directoryOf(node));
  }

  /** For operations that the origin itself serves, whichever node owns the file. */
  public void look(Node node) throws ErrnoException {
    acquire(node, LeaseMode.LOOK).close();
  }

  /** Requests leases for all these inodes in one message. */
  public void lookAhead(List<Node> nodes) {
    leases.lookAhead(
        nodes.stream()
            .filter(node -> withoutAsking(node, LeaseMode.LOOK) == null)
            .map(node -> leasable(node, directoryOf(node)))
            .toList());
  }

  public Permit acquireName(FileId key, Node.Name name) throws ErrnoException {
    return leases.acquire(
        new Leasable(key, Leasable.Type.NAME, null, name.path()), LeaseMode.WRITE);
  }

  /** Runs the operation locally under the lease, or else at the owner, and retries if the owner has changed. */
  public <T> T route(Node node, LeaseMode mode, Credentials.Call<T> here, There<T> there)
      throws ErrnoException {
    return route(node, mode, () -> acquire(node, mode), here, there);
  }

  /** Like {@link #route}, for an open file. If the file is dirty, its programs continue while the coordinator is down. */
  public <T> T routeOpen(Node node, LeaseMode mode, Credentials.Call<T> here, There<T> there)
      throws ErrnoException {
    return route(
        node,
        mode,
        () -> {
          Permit permit = withoutAsking(node, mode);
          return permit != null
              ? permit
              : isDirtyAndOpen(node) ? Permit.FREE : ask(node, mode, directoryOf(node));
        },
        here,
        there);
  }

  /** Like {@link #route}, for a file that this node has just created, which can't be dirty on a lost node. */
  public <T> T routeNew(Node node, Credentials.Call<T> here, There<T> there) throws ErrnoException {
    // The caller holds other pins, so it must not request the lease again as a writer would.
    return route(
        node,
        LeaseMode.READ,
        () -> rules.bypasses(node) ? Permit.FREE : ask(node, LeaseMode.WRITE, null),
        here,
        there);
  }

  /** Retries, with back-off, while the file's owner keeps changing. */
  public <T> T retrying(Credentials.Call<T> call) throws ErrnoException {
    for (long paused = 0; ; ) {
      try {
        return call.call();
      } catch (Owner.Moved e) {
        if (paused > leases.patience().toNanos()) {
          throw new ErrnoException(EIO, e.getMessage());
        }
        if (Waits.shouldGiveUp()) {
          throw new ErrnoException(EINTR);
        }
        long pause = Math.clamp(paused, 10_000, LONGEST_PAUSE_NANOS);
        LockSupport.parkNanos(pause);
        paused += pause;
      }
    }
  }

  /** After a change that other nodes may have missed, makes them drop what they have cached of the inode. Call with nothing pinned. */
  public void announce(Node node) {
    try {
      acquire(node, LeaseMode.WRITE).close();
    } catch (ErrnoException e) {
      // The change succeeded. An unreachable node sees it as an outsider's change.
    }
  }

  public boolean holds(Node node) {
    return withoutAsking(node, LeaseMode.READ) != null;
  }

  public boolean holdsExclusively(Node node) {
    Tenure tenure = node.lease;
    return !isShared() || (tenure != null && tenure.isExclusive());
  }

  /** Whether another node owns the file, so that the origin may be out of date. */
  public boolean isElsewhere(Node node) {
    return node.referred && !holds(node);
  }

  /** For how long inode state that was observed at the given time may be cached. */
  public long cacheableFor(Node node, long learntAt) {
    Tenure tenure = node.lease;
    if (!isShared()) {
      return Long.MAX_VALUE;
    }
    return tenure != null && learntAt - tenure.since() > 0 ? tenure.cacheableFor() : 0;
  }

  public void handBack(Node node) {
    if (node.lease != null) {
      node.lease = null;
      leases.release(node.id());
    }
  }

  private <T> T route(
      Node node,
      LeaseMode mode,
      Credentials.Call<Permit> acquire,
      Credentials.Call<T> here,
      There<T> there)
      throws ErrnoException {
    return retrying(
        () -> {
          T result;
          boolean lapsed;
          try (Permit permit = acquire.call()) {
            Owner owner = permit.owner();
            result = owner == null ? here.call() : there.call(owner);
            lapsed = mode == LeaseMode.WRITE && permit.hasLapsed();
          }
          if (lapsed && !isDirtyAndOpen(node)) {
            announce(node);
          }
          return result;
        });
  }

  private @Nullable Permit withoutAsking(Node node, LeaseMode mode) {
    Tenure tenure = node.lease;
    Permit permit =
        tenure == null
            ? null
            : mode == LeaseMode.WRITE
                ? tenure.tryPin(directoryOf(node))
                : tenure.allowsReading(directoryOf(node)) ? Permit.FREE : null;
    return permit == null && rules.bypasses(node) ? Permit.FREE : permit;
  }

  private Permit ask(Node node, LeaseMode mode, @Nullable FileId directory) throws ErrnoException {
    Permit permit = leases.acquire(leasable(node, directory), mode);
    Tenure tenure = permit.tenure();
    if (tenure == null) {
      node.referred = true;
    } else if (!isShared()) {
      node.lease = tenure;
    } else if (!tenure.equals(node.lease)) {
      begin(node, tenure);
    }
    return permit;
  }

  /** Other nodes may have changed anything since the previous lease. */
  private static void begin(Node node, Tenure tenure) {
    try (var _ = node.lock()) {
      Tenure last = node.lease;
      if (last != null && last.since() - tenure.since() >= 0) {
        return;
      }
      node.known().changed();
      node.known().forgetAnswers();
      if (node.hasContent() && node.dirtyCopy() == null) {
        node.content().leaseBegan();
      }
      node.lease = tenure;
      node.referred = false;
    }
  }

  private static boolean isDirtyAndOpen(Node node) {
    try (var _ = node.lock()) {
      return node.dirtyCopy() != null && !node.handles().isEmpty();
    }
  }

  private static FileId directoryOf(Node node) {
    List<Node.Name> names = node.names();
    return (names.isEmpty() ? node : names.getFirst().directory()).id();
  }

  private Leasable leasable(Node node, @Nullable FileId directory) {
    return new Leasable(
        node.id(),
        node.isRegular() ? Leasable.Type.REGULAR_FILE : Leasable.Type.OTHER_FILE,
        directory,
        isShared() ? node.path() : BytePath.EMPTY);
  }
}
