package io.pcc.cache.coherence;

import io.pcc.cache.copy.CleanCopies;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;

/** Keeps this node's open fds up to date with a file that another node is writing. */
final class RemoteWriteTracker {
  private final CleanCopies cleanCopies;
  private final WriteBack writeBack;

  RemoteWriteTracker(CleanCopies cleanCopies, WriteBack writeBack) {
    this.cleanCopies = cleanCopies;
    this.writeBack = writeBack;
  }

  /** Returns the owner's attributes, after updating any copy that passthrough readers have open. */
  Stat catchUp(Inode inode, Owner owner, Credentials caller) throws ErrnoException {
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
          inode.kernelCache().invalidateSoon();
        }
      }
      return withLocalIno(inode, status.stat());
    }
  }

  void afterForwarding(Inode inode, Owner owner, long offset, long length, Credentials caller) {
    try (var _ = inode.lock()) {
      Copy copy = inode.loadedCopy();
      if (copy != null && inode.fileData().hasPassthroughHandles()) {
        long end = copy.stat().size();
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

  /** Readers of an inode that was set aside get this node's own writes through the origin. */
  void catchUpWithSuccessor(Inode inode) throws ErrnoException {
    try (InodeRef successor = inode.successor()) {
      if (successor == null) {
        return;
      }
      long stamp;
      try (var _ = successor.inode().lock()) {
        Copy copy = successor.inode().dirtyCopy();
        if (copy == null) {
          return;
        }
        stamp = Version.of(copy.stat()).stamp(inode.clock());
      }
      if (!inode.fileData().hasMirrored(stamp)) {
        writeBack.restoreNow(successor.inode());
        inode.fileData().markMirrored(stamp);
        inode.fileData().markUnverified();
      }
    }
  }

  private void mirror(Inode inode, Owner owner, Credentials caller, long size, long from, long to)
      throws ErrnoException {
    Copy copy = inode.loadedCopy();
    if (!inode.lease().isOwnedElsewhere()) {
      throw new Owner.Moved("its lease has come to this node");
    }
    if (copy != null && !copy.isDirty()) {
      inode.fileData().markOutdated();
      if (inode.loadedCopy() != null) {
        Credentials reader =
            inode.handles().stream().findFirst().map(OpenFile::opener).orElse(caller);
        cleanCopies.mirror(copy, owner, reader, size, from, to);
      }
    }
  }

  /** At some origins, each client synthesizes its own inode numbers. */
  private static Stat withLocalIno(Inode inode, Stat stat) {
    OriginStat last = inode.attributeCache().last();
    return last == null ? stat : stat.withIdentity(last.stat().inode(), stat.links());
  }
}
