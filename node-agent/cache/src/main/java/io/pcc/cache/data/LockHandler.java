package io.pcc.cache.data;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.ENOLCK;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.data.LockOwnerTable.LockOwner;
import io.pcc.cache.inode.HandleTable;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.Request;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileLocks;
import io.pcc.fuse.sys.LockRange;
import io.pcc.time.Backoff;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.function.BiPredicate;

/**
 * Handles {@code flock} and {@code fcntl} locks. They are taken at the origin, so that they also
 * exclude outsiders.
 */
final class LockHandler {
  /** Each waiter occupies a worker thread, and the unlock that they wait for needs one too. */
  private static final int MAX_WAITERS = 512;

  private static final Backoff BACKOFF = new Backoff(Duration.ofMillis(2), Duration.ofMillis(100));

  /** How long a non-blocking request waits for the release of a holder that appears closed. */
  private static final long RELEASE_WAIT_NANOS = Duration.ofMillis(100).toNanos();

  private final Origin origin;
  private final Revalidator revalidator;
  private final Clock clock;
  private final LockOwnerTable holders;
  private final Semaphore waiters = new Semaphore(MAX_WAITERS);
  private final Object unlocked = new Object();

  LockHandler(Origin origin, Revalidator revalidator, KeeperLink keeper, Clock clock) {
    this.origin = origin;
    this.revalidator = revalidator;
    this.clock = clock;
    holders = new LockOwnerTable(origin, keeper);
  }

  void inherit(HandleTable table) {
    holders.inherit(table);
  }

  LockRange test(OpenFile handle, long ownerId, LockRange range) throws ErrnoException {
    LockOwner owner = new LockOwner(ownerId, false);
    try (Descriptor file = holders.descriptor(handle, owner)) {
      LockRange found = FileLocks.conflict(file, range);
      int pid = holders.processHolding(handle, owner, found);
      return new LockRange(found.kind(), found.start(), found.end(), pid);
    }
  }

  void set(
      Request request, OpenFile handle, long ownerId, LockRange range, boolean flock, boolean wait)
      throws ErrnoException {
    LockOwner owner = new LockOwner(ownerId, flock);
    boolean unlock = range.kind() == LockRange.Kind.UNLOCK;
    if (unlock && !holders.has(handle, owner)) {
      return;
    }
    if (!unlock) {
      // Once the lock is held, it is too late to report that the file can't be revalidated.
      handle.inode().lease().routeOpen(LeaseMode.READ, () -> handle, _ -> handle);
    }
    try (Descriptor file = holders.descriptor(handle, owner)) {
      if (!owner.tryLock(file, range)) {
        await(request, handle, owner, range, wait);
      }
    }
    holders.recordRange(handle, owner, range);
    wakeWaiters();
    if (!unlock && !origin.isRemote()) {
      revalidateAfterLock(handle);
    }
  }

  boolean anyOn(Inode inode) {
    return holders.anyOn(inode);
  }

  /** Closing any fd of a file releases the process's range locks on it. */
  void flush(OpenFile handle, long ownerId) {
    drop(handle, (owner, _) -> owner.equals(new LockOwner(ownerId, false)));
  }

  /** The locks that belong to the open file description are released with it. */
  void release(OpenFile handle) {
    drop(handle, (_, lockedThrough) -> handle.equals(lockedThrough));
  }

  /** Polls the origin, because a thread blocked in {@code fcntl} there could not be interrupted. */
  private void await(
      Request request, OpenFile handle, LockOwner owner, LockRange range, boolean wait)
      throws ErrnoException {
    if (!waiters.tryAcquire()) {
      throw new ErrnoException(wait ? ENOLCK : EAGAIN, "too many callers wait for locks");
    }
    try {
      long start = clock.nanoTime();
      for (int failures = 1; ; failures++) {
        boolean lastTry =
            !wait
                && (clock.nanoTime() - start > RELEASE_WAIT_NANOS
                    || !holders.anotherMayBeClosed(handle, owner));
        // Another thread's close may have closed this lock owner's description meanwhile.
        try (Descriptor file = holders.descriptor(handle, owner)) {
          if (owner.tryLock(file, range)) {
            return;
          }
        }
        if (lastTry || (wait && request.interrupted())) {
          throw new ErrnoException(lastTry ? EAGAIN : EINTR);
        }
        pause(BACKOFF.nanosAfter(failures));
      }
    } finally {
      waiters.release();
    }
  }

  /** The previous holder's writes must be visible, even within one tick of the origin's clock. */
  private void revalidateAfterLock(OpenFile handle) {
    Inode inode = handle.inode();
    long startedAt = clock.nanoTime();
    boolean authoritative;
    try (var _ = inode.lock()) {
      Copy copy = inode.fileData().attached();
      authoritative =
          copy != null && (copy.isDirty() || (copy.isUnlinked() && !inode.isSetAside()));
      if (authoritative && !inode.fileData().isContended()) {
        return;
      }
      inode.fileData().clearMirrored();
      if (!authoritative
          && (copy == null || copy.racyBlocks() != null || !inode.lease().isHeld())) {
        if (copy != null) {
          inode.fileData().markChangedByOutsider();
        }
        inode.kernelView().markPagesStale();
      }
    }
    try {
      if (authoritative) {
        inode
            .kernelCache()
            .catchUp(revalidator.attributes(inode, handle.opener()).stat().size(), startedAt);
      } else {
        revalidator.check(inode, handle.opener());
      }
    } catch (ErrnoException e) {
      // The lock is held, so the call must succeed. The next read queries the origin again.
      inode.attributeCache().markChanged();
      inode.kernelCache().invalidatePages();
    }
  }

  private void drop(OpenFile handle, BiPredicate<LockOwner, OpenFile> shouldRelease) {
    if (anyOn(handle.inode())) {
      holders.drop(handle, shouldRelease);
      wakeWaiters();
    }
  }

  private void wakeWaiters() {
    synchronized (unlocked) {
      unlocked.notifyAll();
    }
  }

  private void pause(long nanos) throws ErrnoException {
    synchronized (unlocked) {
      try {
        TimeUnit.NANOSECONDS.timedWait(unlocked, nanos);
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
        throw new ErrnoException(EINTR);
      }
    }
  }
}
