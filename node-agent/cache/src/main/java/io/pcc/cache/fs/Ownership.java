package io.pcc.cache.fs;

import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.lease.LeaseProvider;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.RestoreScheduler;

/**
 * Decides whether this node keeps the write lease of a file that other nodes want, and so serves
 * their calls.
 */
public final class Ownership {
  private final LeaseProvider leases;
  private final InodeTable inodes;
  private final DirtyFiles dirty;
  private final RestoreScheduler restoreScheduler;
  private final Counters counters;

  public Ownership(
      LeaseProvider leases,
      InodeTable inodes,
      DirtyFiles dirty,
      RestoreScheduler restoreScheduler,
      Counters counters) {
    this.leases = leases;
    this.inodes = inodes;
    this.dirty = dirty;
    this.restoreScheduler = restoreScheduler;
    this.counters = counters;
  }

  /** Whether the file is being changed, or can't be restored. Requires the inode's lock. */
  public boolean mustKeepLease(Inode inode) {
    FileData fileData = inode.fileData();
    return leases.owns(inode.id())
        && (fileData.hasWriters()
            || fileData.hasRemoteChanges()
            || (inode.dirtyCopy() != null
                && (dirty.lastError(inode).isPresent() || restoreScheduler.hasWriters(inode))));
  }

  /**
   * Checks ownership before the inode's lock is taken: a node that isn't the owner may hold that
   * lock while it calls the requesting node.
   */
  InodeRef hold(FileId file) throws Owner.Moved {
    InodeRef ref = leases.owns(file) ? inodes.refIfPresent(file) : null;
    if (ref == null) {
      throw moved();
    }
    return ref;
  }

  /** Requires the inode's lock. With {@code leaseSuffices}, owning the file is enough. */
  void require(Inode inode, boolean leaseSuffices) throws Owner.Moved {
    if (!(leaseSuffices ? leases.owns(inode.id()) : mustKeepLease(inode))) {
      throw moved();
    }
    counters.increment(Counter.FORWARDED_CALLS_SERVED);
  }

  private static Owner.Moved moved() {
    return new Owner.Moved("its owner has closed it");
  }
}
