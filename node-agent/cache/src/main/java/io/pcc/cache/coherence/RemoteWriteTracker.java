package io.pcc.cache.coherence;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.copy.InodeCopies;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.copy.Refresher;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeLeases;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.cache.restore.RestoreScheduler;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;

/** Keeps this node's open fds up to date with a file that another node is writing. */
public final class RemoteWriteTracker {
  private final InodeTable inodes;
  private final InodeLeases leases;
  private final Store store;
  private final InodeCopies inodeCopies;
  private final Refresher refresher;
  private final RestoreScheduler restoreScheduler;
  private final Invalidator invalidator;

  public RemoteWriteTracker(
      InodeTable inodes,
      InodeLeases leases,
      Store store,
      InodeCopies inodeCopies,
      Refresher refresher,
      RestoreScheduler restoreScheduler,
      Invalidator invalidator) {
    this.inodes = inodes;
    this.leases = leases;
    this.store = store;
    this.inodeCopies = inodeCopies;
    this.refresher = refresher;
    this.restoreScheduler = restoreScheduler;
    this.invalidator = invalidator;
  }

  /** Returns the owner's attributes, after updating any copy that passthrough readers have open. */
  public Stat catchUp(Inode inode, Owner owner, Credentials caller) throws ErrnoException {
    if (inode.handles().isEmpty()) {
      return withLocalIno(inode, owner.status(caller).stat());
    }
    // Requested under the lock, or an older reply could truncate the copy after a newer one.
    try (var _ = inode.lock()) {
      FileData fileData = inode.fileData();
      Owner.Status status = owner.status(caller);
      if (!fileData.hasMirrored(status.stamp())) {
        mirror(inode, owner, caller, status.stat().size(), 0, Long.MAX_VALUE);
        fileData.markMirrored(status.stamp());
        if (fileData.hasServedHandles()) {
          invalidator.invalidateSoon(inode);
        }
      }
      return withLocalIno(inode, status.stat());
    }
  }

  /**
   * Promise 2: this node's readers see its forwarded writes at once. A negative offset means an
   * append.
   */
  public void afterForwarding(
      Inode inode, Owner owner, long offset, long length, Credentials caller) {
    try (var _ = inode.lock()) {
      Copy copy = inode.loadedCopy();
      if (copy != null && inode.fileData().hasPassthroughHandles()) {
        long end = store.stat(copy).size();
        long size = owner.status(caller).stat().size();
        // Mirror all of the growth, so that no reader finds a gap of zeros before the write.
        mirror(
            inode,
            owner,
            caller,
            size,
            offset < 0 ? end : Math.min(offset, end),
            offset < 0 || size > end ? size : offset + length);
      }
    } catch (ErrnoException e) {
      // The write succeeded, and must not be repeated. Readers catch up at the next revalidation.
    }
  }

  /**
   * Leaves the inode to the readers that have its copy open, and makes the kernel look up a new
   * inode. A writer that shared the inode could map that copy, and its writes would be lost.
   */
  public ErrnoException setAside(Inode inode) {
    store.markUnlinked(requireNonNull(inode.loadedCopy()));
    inode.fileData().setAside(true);
    inodes.retire(inode);
    return new ErrnoException(ESTALE);
  }

  /** Readers of an inode that was set aside get this node's own writes through the origin. */
  void catchUpWithSuccessor(Inode inode) throws ErrnoException {
    try (InodeRef successor = inodes.refIfPresent(inode.id())) {
      if (successor == null) {
        return;
      }
      long stamp;
      try (var _ = successor.inode().lock()) {
        Copy copy = successor.inode().dirtyCopy();
        if (copy == null) {
          return;
        }
        stamp = Version.of(store.stat(copy)).stamp();
      }
      if (!inode.fileData().hasMirrored(stamp)) {
        restoreScheduler.restoreNow(successor.inode());
        inode.fileData().markMirrored(stamp);
        inode.fileData().markUnverified();
      }
    }
  }

  private void mirror(Inode inode, Owner owner, Credentials caller, long size, long from, long to)
      throws ErrnoException {
    Copy copy = inode.loadedCopy();
    if (!leases.isOwnedElsewhere(inode)) {
      throw new Owner.Moved("its lease has come to this node");
    }
    if (copy != null && !copy.isDirty()) {
      inodeCopies.markOutdated(inode);
      if (inode.loadedCopy() != null) {
        Credentials reader =
            inode.handles().stream().findFirst().map(OpenFile::opener).orElse(caller);
        refresher.mirror(copy, owner, reader, size, from, to);
      }
    }
  }

  /** At some origins, each client synthesizes its own inode numbers. */
  private static Stat withLocalIno(Inode inode, Stat stat) {
    OriginStat last = inode.attributeCache().last();
    return last == null ? stat : stat.withIdentity(last.stat().inode(), stat.links());
  }
}
