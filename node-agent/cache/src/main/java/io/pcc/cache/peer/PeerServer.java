package io.pcc.cache.peer;

import io.pcc.cache.activity.Activity;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.data.FileIo;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.lease.LeaseHolder;
import io.pcc.cache.lease.LeaseProvider;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.lease.Revocation;
import io.pcc.cache.namespace.Namespace;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Copy;
import io.pcc.cache.takeover.AppendDedupTable;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;

/**
 * Releases leases when they are revoked, and serves the files that this node keeps. A revocation
 * never waits for a lease or a kernel lock, so that two nodes can't deadlock.
 */
public final class PeerServer implements LeaseHolder {
  private final InodeTable inodes;
  private final WriteBack writeBack;
  private final FileIo fileIo;
  private final Activity activity;
  private final Ownership ownership;
  private final RemoteChangeTracker remoteChanges;
  private final ForwardedIoServer forwardedIoServer;

  public PeerServer(
      InodeTable inodes,
      LeaseProvider leases,
      WriteBack writeBack,
      Revalidator revalidator,
      FileIo fileIo,
      Namespace namespace,
      Activity activity)
      throws ErrnoException {
    this.inodes = inodes;
    this.writeBack = writeBack;
    this.fileIo = fileIo;
    this.activity = activity;
    Clock clock = inodes.clock();
    ownership = new Ownership(leases, inodes, writeBack, activity);
    remoteChanges =
        new RemoteChangeTracker(ownership, revalidator, writeBack, fileIo, namespace, clock);
    AppendDedupTable appends = new AppendDedupTable(inodes.handles().keeper(), clock);
    forwardedIoServer =
        new ForwardedIoServer(
            ownership, revalidator, writeBack, fileIo.local(), remoteChanges, appends, clock);
  }

  @Override
  public void revoke(Revocation revocation) {
    long start = inodes.clock().nanoTime();
    boolean covered =
        revocation.isVoluntary() && revocation.endsLease() && fallBackOnCover(revocation.file());
    if (!tryRelease(revocation) || covered) {
      return;
    }
    // Look the inode up again, since one may have been created, and have used the lease, meanwhile.
    try (InodeRef ref = revocation.endsLease() ? inodes.refIfPresent(revocation.file()) : null) {
      if (ref != null) {
        try {
          if (ref.inode().isRegular()) {
            invalidateData(ref.inode(), revocation.isVoluntary());
          } else if (ref.inode().isDirectory()) {
            endCover(ref.inode());
          }
        } finally {
          ref.inode().kernelCache().invalidateAll();
        }
      }
    }
    if (!revocation.isVoluntary()) {
      activity.revoked(revocation.file(), inodes.clock().nanoTime() - start);
    }
  }

  @Override
  public void exclude(FileId file) {
    try (InodeRef ref = inodes.refIfPresent(file)) {
      if (ref == null || !ref.inode().isRegular()) {
        return;
      }
      Inode inode = ref.inode();
      boolean covered;
      try (var _ = inode.lock()) {
        if (inode.lease().isOwn()) {
          return; // that lease is revoked next
        }
        covered = inode.lease().wasCovered();
      }
      try {
        if (covered) {
          invalidateData(inode, false);
          activity.revoked(file, 0);
        }
      } finally {
        inode.kernelCache().invalidateAll();
      }
    }
  }

  @Override
  public void forfeit() {
    for (Inode inode : writeBack.strandedFiles().keySet()) {
      try (var _ = inode.lock()) {
        writeBack.discardIfLost(inode);
      }
    }
    for (Inode inode : writeBack.dirtyFiles()) {
      try (var _ = inode.lock()) {
        Copy copy = inode.dirtyCopy();
        if (copy != null) {
          copy.forfeit();
          writeBack.displace(inode);
        }
      }
    }
  }

  @Override
  public Owner ownerOf(FileId file) {
    return forwardedIoServer.ownerOf(file);
  }

  /** Ends other nodes' changes that have timed out. */
  public void expireRemoteChanges() {
    remoteChanges.expire();
  }

  private boolean tryRelease(Revocation revocation) {
    try (InodeRef ref = inodes.refIfPresent(revocation.file())) {
      if (ref == null || !ref.inode().isRegular()) {
        if (ref != null && !revocation.isVoluntary()) {
          narrow(ref.inode());
        }
        return revocation.surrender();
      }
      Inode inode = ref.inode();
      if (revocation.wantsData()) {
        restoreIfClosed(inode);
      }
      try (var _ = inode.lock()) {
        return !ownership.mustKeepLease(inode) && revocation.surrender();
      }
    }
  }

  private boolean fallBackOnCover(FileId file) {
    try (InodeRef ref = inodes.refIfPresent(file)) {
      if (ref == null || !ref.inode().isRegular()) {
        return false;
      }
      Inode inode = ref.inode();
      try (var _ = inode.lock()) {
        return inode.dirtyCopy() == null
            && !ownership.mustKeepLease(inode)
            && inode.lease().fallBackOnCover();
      }
    }
  }

  /**
   * Gives up the write leases of a directory's closed files, which would keep them out of covers.
   */
  private void narrow(Inode directory) {
    for (InodeRef ref : inodes.refChildren(directory).values()) {
      Inode file = ref.inode();
      try (ref;
          var locked = file.isRegular() && file.lease().isExclusive() ? file.tryLock() : null) {
        if (locked != null && !ownership.mustKeepLease(file)) {
          file.lease().downgrade();
        }
      }
    }
  }

  /** The copies stay, and are validated by their versions. Open files take leases of their own. */
  private void endCover(Inode directory) {
    inodes.forgetSwapped(directory);
    for (InodeRef ref : inodes.refChildren(directory).values()) {
      try (ref) {
        Inode file = ref.inode();
        if (file.isRegular() && !file.lease().isOwn()) {
          if (!file.handles().isEmpty()) {
            invalidateData(file, true);
          }
          file.kernelCache().invalidateAll();
        }
      }
    }
  }

  private void restoreIfClosed(Inode inode) {
    try (var _ = inode.lock()) {
      inode.fileData().awaitWriters();
      if (ownership.mustKeepLease(inode)) {
        return;
      }
    }
    try {
      writeBack.restoreNow(inode);
    } catch (ErrnoException e) {
      // The file stays dirty, and the other node is served from the copy.
    }
  }

  /** The version alone would miss a change within one tick of the origin's inodes.clock(). */
  private void invalidateData(Inode inode, boolean keepCopy) {
    try (var _ = inode.lock()) {
      if (!keepCopy) {
        inode.fileData().markContended();
      }
      if (!keepCopy && inode.dirtyCopy() == null) {
        if (inode.fileData().loadCopy() != null && inode.fileData().isHeldByKernel()) {
          inode.fileData().markUnverified();
        } else {
          inode.fileData().keepCopyOnlyForReaders();
        }
        if (inode.fileData().hasServedHandles()) {
          inode.kernelCache().invalidateSoon();
        }
      }
      fileIo.openAllAtOrigin(inode);
    }
  }
}
