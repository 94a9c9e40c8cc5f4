package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.ENOLCK;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.InodeCopies;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.fs.LockOwnerTable.LockOwner;
import io.pcc.cache.inode.HandleTable;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeLeases;
import io.pcc.cache.inode.Locator;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.Request;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileLocks;
import io.pcc.fuse.sys.LockRange;
import java.time.Duration;
import java.util.concurrent.Semaphore;
import java.util.function.BiPredicate;

/**
 * Handles {@code flock} and {@code fcntl} locks. They are taken at the origin, so that they also
 * exclude outsiders.
 */
public final class LockHandler {
  /** Each waiter occupies a worker thread, and the unlock that they wait for needs one too. */
  private static final int MAX_WAITERS = 512;

  private static final long INITIAL_BACKOFF_MILLIS = 2;
  private static final long MAX_BACKOFF_MILLIS = 100;

  /** How long a non-blocking request waits for the release of a holder that appears closed. */
  private static final long RELEASE_WAIT_NANOS = Duration.ofMillis(100).toNanos();

  private final InodeLeases leases;
  private final Locator locator;
  private final InodeCopies inodeCopies;
  private final Revalidator revalidator;
  private final Invalidator invalidator;
  private final LockOwnerTable holders;
  private final Semaphore waiters = new Semaphore(MAX_WAITERS);
  private final Object unlocked = new Object();

  public LockHandler(
      InodeLeases leases,
      Locator locator,
      InodeCopies inodeCopies,
      Revalidator revalidator,
      Invalidator invalidator,
      KeeperLink keeper) {

    this.leases = leases;
    this.locator = locator;
    this.inodeCopies = inodeCopies;
    this.revalidator = revalidator;
    this.invalidator = invalidator;
    holders = new LockOwnerTable(locator, keeper);
  }

  /**
   * Takes over the locks of a previous agent's handles. {@code F_GETLK} reports no process for
   * them.
   */
  public void inherit(HandleTable table) {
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
      leases.routeOpen(handle.inode(), LeaseMode.READ, () -> handle, _ -> handle);
    }
    try (Descriptor file = holders.descriptor(handle, owner)) {
      if (!owner.tryLock(file, range)) {
        await(request, handle, owner, range, wait);
      }
    }
    holders.recordRange(handle, owner, range);
    wakeWaiters();
    if (!unlock && !locator.isRemote()) {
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
      long start = System.nanoTime();
      for (long backoff = INITIAL_BACKOFF_MILLIS;
          ;
          backoff = Math.min(2 * backoff, MAX_BACKOFF_MILLIS)) {
        boolean lastTry =
            !wait
                && (System.nanoTime() - start > RELEASE_WAIT_NANOS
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
        pause(backoff);
      }
    } finally {
      waiters.release();
    }
  }

  /** The previous holder's writes must be visible, even within one tick of the origin's clock. */
  private void revalidateAfterLock(OpenFile handle) {
    Inode inode = handle.inode();
    long startedAt = System.nanoTime();
    boolean authoritative;
    try (var _ = inode.lock()) {
      Copy copy = inode.fileData().attached();
      authoritative =
          copy != null && (copy.isDirty() || (copy.isUnlinked() && !inode.isSetAside()));
      if (authoritative && !inode.fileData().isContended()) {
        return;
      }
      inode.fileData().clearMirrored();
      if (!authoritative && (copy == null || copy.racyBlocks() != null || !leases.holds(inode))) {
        if (copy != null) {
          inodeCopies.markOutdated(inode);
        }
        inode.kernelView().markPagesStale();
      }
    }
    try {
      if (authoritative) {
        invalidator.catchUp(
            inode, revalidator.attributes(inode, handle.opener()).stat().size(), startedAt);
      } else {
        revalidator.check(inode, handle.opener());
      }
    } catch (ErrnoException e) {
      // The lock is held, so the call must succeed. The next read queries the origin again.
      inode.attributeCache().markChanged();
      invalidator.invalidatePages(inode);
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

  @SuppressWarnings("WaitNotInLoop") // the caller loops, and a spurious wake-up only costs a retry
  private void pause(long millis) throws ErrnoException {
    synchronized (unlocked) {
      try {
        unlocked.wait(millis);
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
        throw new ErrnoException(EINTR);
      }
    }
  }
}
