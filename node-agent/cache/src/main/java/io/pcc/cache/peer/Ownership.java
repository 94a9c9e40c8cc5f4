package io.pcc.cache.peer;

import io.pcc.cache.activity.Activity;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.lease.LeaseProvider;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.restore.WriteBack;

/**
 * Decides whether this node keeps the write lease of a file that other nodes want, and so serves
 * their calls.
 */
final class Ownership {
  private final LeaseProvider leases;
  private final InodeTable inodes;
  private final WriteBack writeBack;
  private final Activity activity;

  Ownership(LeaseProvider leases, InodeTable inodes, WriteBack writeBack, Activity activity) {
    this.leases = leases;
    this.inodes = inodes;
    this.writeBack = writeBack;
    this.activity = activity;
  }

  /** Whether the file is being changed, or can't be restored. Requires the inode's lock. */
  boolean mustKeepLease(Inode inode) {
    FileData fileData = inode.fileData();
    return leases.owns(inode.id())
        && (fileData.hasWriters()
            || fileData.hasRemoteChanges()
            || (inode.dirtyCopy() != null
                && (writeBack.lastError(inode).isPresent() || writeBack.hasWriters(inode))));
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
    activity.forwardedCallServed();
  }

  private static Owner.Moved moved() {
    return new Owner.Moved("its owner has closed it");
  }
}
