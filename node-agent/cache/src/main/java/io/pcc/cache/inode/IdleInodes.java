package io.pcc.cache.inode;

import io.pcc.cache.lease.HeldLease;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.Kernel;
import java.util.LinkedHashSet;
import java.util.SequencedSet;

/**
 * An LRU list of the unused inodes of cached files, oldest first. The kernel forgets an inode
 * whenever it needs the memory, and never learns of a file that a warm-up fetched. Without the
 * inode, the next open would have to reacquire the lease, and open the file at the origin.
 *
 * <p>Requires the inode table's lock. Nothing references an idle inode, so nothing changes it
 * either.
 */
final class IdleInodes {
  private final SequencedSet<Inode> inodes = new LinkedHashSet<>();
  private final Kernel kernel;

  IdleInodes(Kernel kernel) {
    this.kernel = kernel;
  }

  /** Returns false for an inode that has nothing worth keeping, or has something to release. */
  boolean admit(Inode inode) {
    Copy copy = inode.loadedCopy();
    HeldLease lease = inode.lease;
    boolean eligible =
        copy != null
            && copy.isCommitted()
            && lease != null
            && lease.isValid()
            && !inode.names.isEmpty()
            && !inode.isHeldOpen()
            && !inode.fdInKeeper;
    if (eligible) {
      inode.fileData().fds().close(kernel); // or the kernel could not free the copy's inode
      inodes.addLast(inode);
    }
    return eligible;
  }

  void remove(Inode inode) {
    inodes.remove(inode);
  }

  boolean isEmpty() {
    return inodes.isEmpty();
  }

  Inode oldest() {
    return inodes.getFirst();
  }
}
