package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.ENOLCK;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.fs.LockHolders.LockOwner;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.node.HandleTable;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.Kernel;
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
 * {@code flock} and {@code fcntl} locks. They are taken at the origin, so that they hold against
 * outsiders too.
 */
public final class Locks {
  /** Each waiter takes a worker, and the unlock that they wait for needs one too. */
  private static final int MAX_WAITERS = 512;

  private static final long FIRST_PAUSE_MILLIS = 2;
  private static final long LONGEST_PAUSE_MILLIS = 100;

  /** How long a refusal waits for the release of a holder that looks closed. */
  private static final long RELEASE_WAIT_NANOS = Duration.ofMillis(100).toNanos();

  private final NodeLeases leases;
  private final Locator locator;
  private final Copies copies;
  private final Revalidator revalidator;
  private final Kernel kernel;
  private final LockHolders holders;
  private final Semaphore waiters = new Semaphore(MAX_WAITERS);
  private final Object unlocked = new Object();

  public Locks(
      NodeLeases leases,
      Locator locator,
      Copies copies,
      Revalidator revalidator,
      Kernel kernel,
      KeeperLink keeper) {

    this.leases = leases;
    this.locator = locator;
    this.copies = copies;
    this.revalidator = revalidator;
    this.kernel = kernel;
    holders = new LockHolders(locator, keeper);
  }

  /**
   * Takes over the locks of an earlier agent's handles. {@code F_GETLK} names no process for them.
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
      // Once the lock is held, it is too late to say that the file can't be brought up to date.
      leases.routeOpen(handle.node(), LeaseMode.READ, () -> handle, _ -> handle);
    }
    try (Descriptor file = holders.descriptor(handle, owner)) {
      if (!owner.tryLock(file, range)) {
        await(request, handle, owner, range, wait);
      }
    }
    holders.note(handle, owner, range);
    wakeWaiters();
    if (!unlock && !locator.isRemote()) {
      catchUp(handle);
    }
  }

  boolean anyOn(Node node) {
    return holders.anyOn(node);
  }

  /** Closing any descriptor of a file ends the process's range locks on it. */
  void flush(OpenFile handle, long ownerId) {
    drop(handle, (owner, _) -> owner.equals(new LockOwner(ownerId, false)));
  }

  /** The locks that belong to the open file description end with it. */
  void release(OpenFile handle) {
    drop(handle, (_, through) -> handle.equals(through));
  }

  /** The origin is polled: a thread asleep in its {@code fcntl} could not be interrupted. */
  private void await(
      Request request, OpenFile handle, LockOwner owner, LockRange range, boolean wait)
      throws ErrnoException {
    if (!waiters.tryAcquire()) {
      throw new ErrnoException(wait ? ENOLCK : EAGAIN, "too many callers wait for locks");
    }
    try {
      long start = System.nanoTime();
      for (long pause = FIRST_PAUSE_MILLIS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MILLIS)) {
        boolean lastTry =
            !wait
                && (System.nanoTime() - start > RELEASE_WAIT_NANOS
                    || !holders.anotherMayBeClosed(handle, owner));
        // Another thread's close may have ended this owner's description meanwhile.
        try (Descriptor file = holders.descriptor(handle, owner)) {
          if (owner.tryLock(file, range)) {
            return;
          }
        }
        if (lastTry || (wait && request.interrupted())) {
          throw new ErrnoException(lastTry ? EAGAIN : EINTR);
        }
        pause(pause);
      }
    } finally {
      waiters.release();
    }
  }

  /** What the last holder wrote must show, even within one tick of the origin's clock. */
  private void catchUp(OpenFile handle) {
    Node node = handle.node();
    boolean unsure;
    try (var _ = node.lock()) {
      Copy copy = node.content().attached();
      if (copy != null && (copy.isDirty() || (copy.isDoomed() && !node.isSetAside()))) {
        return;
      }
      node.content().forgetFollowed();
      unsure = copy == null || copy.suspect() != null || !leases.holds(node);
      if (copy != null && unsure) {
        copies.outdate(node);
      }
    }
    try {
      revalidator.check(node, handle.opener());
    } catch (ErrnoException e) {
      // The lock is held, and must be reported so. The next read asks the origin again.
      node.known().changed();
    }
    if (unsure) {
      kernel.invalidatePages(node.number());
    }
  }

  private void drop(OpenFile handle, BiPredicate<LockOwner, OpenFile> ends) {
    if (anyOn(handle.node())) {
      holders.drop(handle, ends);
      wakeWaiters();
    }
  }

  private void wakeWaiters() {
    synchronized (unlocked) {
      unlocked.notifyAll();
    }
  }

  @SuppressWarnings("WaitNotInLoop") // the caller is the loop, and waking early only costs a try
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
