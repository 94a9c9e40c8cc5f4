package io.pcc.cache.fs;

import io.pcc.cache.activity.Activity;
import io.pcc.cache.coherence.CopyChecker;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.lease.LeaseHolder;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.lease.Revocation;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Known;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.concurrent.locks.LockSupport;

/** Releases leases when they are revoked. It never waits for a lease or a kernel lock, so that two nodes can't deadlock. */
public final class Revocations implements LeaseHolder {
  /** How long the kernel may take to process a reply that has been produced. */
  private static final long ANSWER_LANDS_NANOS = Duration.ofMillis(100).toNanos();

  private static final long POLL_NANOS = Duration.ofMillis(1).toNanos();

  private final NodeTable nodes;
  private final Store store;
  private final Copies copies;
  private final CopyChecker checker;
  private final DirtyFiles dirty;
  private final Restores restores;
  private final Ownership ownership;
  private final Guests guests;
  private final Handles handles;
  private final Invalidator invalidator;
  private final Activity activity;

  public Revocations(
      NodeTable nodes,
      Store store,
      Copies copies,
      CopyChecker checker,
      DirtyFiles dirty,
      Restores restores,
      Ownership ownership,
      Guests guests,
      Handles handles,
      Invalidator invalidator,
      Activity activity) {
    this.nodes = nodes;
    this.store = store;
    this.copies = copies;
    this.checker = checker;
    this.dirty = dirty;
    this.restores = restores;
    this.ownership = ownership;
    this.guests = guests;
    this.handles = handles;
    this.invalidator = invalidator;
    this.activity = activity;
  }

  @Override
  public void revoke(Revocation revocation) {
    long start = System.nanoTime();
    if (!surrender(revocation)) {
      return;
    }
    // Look the inode up again, since one may have been created, and have used the lease, meanwhile.
    try (Hold hold = revocation.endsLease() ? nodes.holdIfPresent(revocation.file()) : null) {
      if (hold != null) {
        try {
          if (hold.node().isRegular()) {
            distrustContent(hold.node(), revocation.isHandBack());
          }
        } finally {
          emptyKernel(hold.node(), invalidator);
        }
      }
    }
    if (!revocation.isHandBack()) {
      activity.revoked(revocation.file(), System.nanoTime() - start);
    }
  }

  @Override
  public void forfeit() {
    for (Node node : dirty.stranded().all().keySet()) {
      try (var _ = node.lock()) {
        dirty.giveUpIfLost(node);
      }
    }
    for (Node node : dirty.all()) {
      try (var _ = node.lock()) {
        Copy copy = node.dirtyCopy();
        if (copy != null) {
          store.forfeit(copy);
          checker.displace(node);
        }
      }
    }
  }

  @Override
  public Owner ownerOf(FileId file) {
    return guests.ownerOf(file);
  }

  private boolean surrender(Revocation revocation) {
    try (Hold hold = nodes.holdIfPresent(revocation.file())) {
      if (hold == null || !hold.node().isRegular()) {
        return revocation.surrender();
      }
      Node node = hold.node();
      if (revocation.wantsData()) {
        restoreIfClosed(node);
      }
      try (var _ = node.lock()) {
        return !ownership.mustKeep(node) && revocation.surrender();
      }
    }
  }

  private void restoreIfClosed(Node node) {
    try (var _ = node.lock()) {
      node.content().awaitWriters();
      if (ownership.mustKeep(node)) {
        return;
      }
    }
    try {
      restores.restoreNow(node);
    } catch (ErrnoException e) {
      // The file stays dirty, and the other node is served from the copy.
    }
  }

  /** The version alone would miss a change within one tick of the origin's clock. */
  private void distrustContent(Node node, boolean keepCopy) {
    try (var _ = node.lock()) {
      if (!keepCopy) {
        node.content().markContended();
      }
      if (!keepCopy && node.dirtyCopy() == null) {
        if (copies.load(node) != null && copies.isHeldByKernel(node)) {
          node.content().doubt();
        } else {
          copies.keepOnlyForReaders(node);
        }
        if (node.content().hasServedHandles()) {
          invalidator.invalidateSoon(node);
        }
      }
      handles.openAllAtOrigin(node);
    }
  }

  /** Returns once the kernel caches neither the inode's attributes nor any dentry under it. */
  static void emptyKernel(Node node, Invalidator invalidator) {
    Known known = node.known();
    known.changed();
    // The kernel ignores an invalidation that arrives before its first entry for the inode.
    while (!invalidator.invalidateAttributes(node)
        && known.wasAnnouncedWithin(ANSWER_LANDS_NANOS)) {
      LockSupport.parkNanos(POLL_NANOS);
    }
    while (known.namesPromisedFor() > 0) {
      LockSupport.parkNanos(known.namesPromisedFor());
    }
  }
}
