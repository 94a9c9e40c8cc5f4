package io.pcc.cache.fs;

import io.pcc.cache.activity.Activity;
import io.pcc.cache.coherence.CopyChecker;
import io.pcc.cache.copy.InodeCopies;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.inode.AttributeCache;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.lease.LeaseHolder;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.lease.Revocation;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.RestoreScheduler;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.concurrent.locks.LockSupport;

/**
 * Releases leases when they are revoked. It never waits for a lease or a kernel lock, so that two
 * nodes can't deadlock.
 */
public final class RevocationHandler implements LeaseHolder {
  /** How long the kernel may take to process a reply that has been produced. */
  private static final long REPLY_GRACE_NANOS = Duration.ofMillis(100).toNanos();

  private static final long POLL_NANOS = Duration.ofMillis(1).toNanos();

  private final InodeTable inodes;
  private final Store store;
  private final InodeCopies inodeCopies;
  private final CopyChecker checker;
  private final DirtyFiles dirty;
  private final RestoreScheduler restoreScheduler;
  private final Ownership ownership;
  private final ForwardedIoServer forwardedIoServer;
  private final HandleLifecycle handleLifecycle;
  private final Invalidator invalidator;
  private final Activity activity;

  public RevocationHandler(
      InodeTable inodes,
      Store store,
      InodeCopies inodeCopies,
      CopyChecker checker,
      DirtyFiles dirty,
      RestoreScheduler restoreScheduler,
      Ownership ownership,
      ForwardedIoServer forwardedIoServer,
      HandleLifecycle handleLifecycle,
      Invalidator invalidator,
      Activity activity) {
    this.inodes = inodes;
    this.store = store;
    this.inodeCopies = inodeCopies;
    this.checker = checker;
    this.dirty = dirty;
    this.restoreScheduler = restoreScheduler;
    this.ownership = ownership;
    this.forwardedIoServer = forwardedIoServer;
    this.handleLifecycle = handleLifecycle;
    this.invalidator = invalidator;
    this.activity = activity;
  }

  @Override
  public void revoke(Revocation revocation) {
    long start = System.nanoTime();
    if (!tryRelease(revocation)) {
      return;
    }
    // Look the inode up again, since one may have been created, and have used the lease, meanwhile.
    try (InodeRef ref = revocation.endsLease() ? inodes.refIfPresent(revocation.file()) : null) {
      if (ref != null) {
        try {
          if (ref.inode().isRegular()) {
            invalidateData(ref.inode(), revocation.isVoluntary());
          }
        } finally {
          invalidateKernelCaches(ref.inode(), invalidator);
        }
      }
    }
    if (!revocation.isVoluntary()) {
      activity.revoked(revocation.file(), System.nanoTime() - start);
    }
  }

  @Override
  public void forfeit() {
    for (Inode inode : dirty.stranded().all().keySet()) {
      try (var _ = inode.lock()) {
        dirty.discardIfLost(inode);
      }
    }
    for (Inode inode : dirty.all()) {
      try (var _ = inode.lock()) {
        Copy copy = inode.dirtyCopy();
        if (copy != null) {
          store.forfeit(copy);
          checker.displace(inode);
        }
      }
    }
  }

  @Override
  public Owner ownerOf(FileId file) {
    return forwardedIoServer.ownerOf(file);
  }

  private boolean tryRelease(Revocation revocation) {
    try (InodeRef ref = inodes.refIfPresent(revocation.file())) {
      if (ref == null || !ref.inode().isRegular()) {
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

  private void restoreIfClosed(Inode inode) {
    try (var _ = inode.lock()) {
      inode.fileData().awaitWriters();
      if (ownership.mustKeepLease(inode)) {
        return;
      }
    }
    try {
      restoreScheduler.restoreNow(inode);
    } catch (ErrnoException e) {
      // The file stays dirty, and the other node is served from the copy.
    }
  }

  /** The version alone would miss a change within one tick of the origin's clock. */
  private void invalidateData(Inode inode, boolean keepCopy) {
    try (var _ = inode.lock()) {
      if (!keepCopy) {
        inode.fileData().markContended();
      }
      if (!keepCopy && inode.dirtyCopy() == null) {
        if (inodeCopies.load(inode) != null && inodeCopies.isHeldByKernel(inode)) {
          inode.fileData().markUnverified();
        } else {
          inodeCopies.keepOnlyForReaders(inode);
        }
        if (inode.fileData().hasServedHandles()) {
          invalidator.invalidateSoon(inode);
        }
      }
      handleLifecycle.openAllAtOrigin(inode);
    }
  }

  /** Returns once the kernel caches neither the inode's attributes nor any dentry under it. */
  static void invalidateKernelCaches(Inode inode, Invalidator invalidator) {
    AttributeCache attributeCache = inode.attributeCache();
    attributeCache.markChanged();
    // The kernel ignores an invalidation that arrives before its first entry for the inode.
    while (!invalidator.invalidateAttributes(inode)
        && attributeCache.wasEntrySentWithin(REPLY_GRACE_NANOS)) {
      LockSupport.parkNanos(POLL_NANOS);
    }
    while (attributeCache.nanosUntilDentriesExpire() > 0) {
      LockSupport.parkNanos(attributeCache.nanosUntilDentriesExpire());
    }
  }
}
