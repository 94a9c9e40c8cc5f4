package io.pcc.cache.coherence;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.copy.Copies;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.copy.Refresher;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.node.Content;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Version;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;

/** Keeps this node's open fds up to date with a file that another node is writing. */
public final class Follower {
  private final NodeTable nodes;
  private final NodeLeases leases;
  private final Store store;
  private final Copies copies;
  private final Refresher refresher;
  private final Restores restores;
  private final Invalidator invalidator;

  public Follower(
      NodeTable nodes,
      NodeLeases leases,
      Store store,
      Copies copies,
      Refresher refresher,
      Restores restores,
      Invalidator invalidator) {
    this.nodes = nodes;
    this.leases = leases;
    this.store = store;
    this.copies = copies;
    this.refresher = refresher;
    this.restores = restores;
    this.invalidator = invalidator;
  }

  /** Returns the owner's attributes, after updating any copy that passthrough readers have open. */
  public Stat catchUp(Node node, Owner owner, Credentials who) throws ErrnoException {
    if (node.handles().isEmpty()) {
      return asKnownHere(node, owner.status(who).stat());
    }
    // Requested under the lock, or an older reply could truncate the copy after a newer one.
    try (var _ = node.lock()) {
      Content content = node.content();
      Owner.Status status = owner.status(who);
      if (!content.hasFollowed(status.stamp())) {
        mirror(node, owner, who, status.stat().size(), 0, Long.MAX_VALUE);
        content.followed(status.stamp());
        if (content.hasServedHandles()) {
          invalidator.invalidateSoon(node);
        }
      }
      return asKnownHere(node, status.stat());
    }
  }

  /** Promise 2: this node's readers see its forwarded writes at once. A negative offset means an append. */
  public void afterForwarding(Node node, Owner owner, long offset, long length, Credentials who) {
    try (var _ = node.lock()) {
      Copy copy = node.loadedCopy();
      if (copy != null && node.content().hasPassthroughHandles()) {
        long end = store.stat(copy).size();
        long size = owner.status(who).stat().size();
        // Mirror all of the growth, so that no reader finds a gap of zeros before the write.
        mirror(
            node,
            owner,
            who,
            size,
            offset < 0 ? end : Math.min(offset, end),
            offset < 0 || size > end ? size : offset + length);
      }
    } catch (ErrnoException e) {
      // The write succeeded, and must not be repeated. Readers catch up at the next revalidation.
    }
  }

  /** Leaves the inode to the readers that have its copy open, and makes the kernel look up a new inode. A writer that shared the inode could map that copy, and its writes would be lost. */
  public ErrnoException setAside(Node node) {
    store.doom(requireNonNull(node.loadedCopy()));
    node.content().setAside(true);
    nodes.retire(node);
    return new ErrnoException(ESTALE);
  }

  /** Readers of an inode that was set aside get this node's own writes through the origin. */
  void catchUpWithSuccessor(Node node) throws ErrnoException {
    try (Hold successor = nodes.holdIfPresent(node.id())) {
      if (successor == null) {
        return;
      }
      long stamp;
      try (var _ = successor.node().lock()) {
        Copy copy = successor.node().dirtyCopy();
        if (copy == null) {
          return;
        }
        stamp = Version.of(store.stat(copy)).stamp();
      }
      if (!node.content().hasFollowed(stamp)) {
        restores.restoreNow(successor.node());
        node.content().followed(stamp);
        node.content().doubt();
      }
    }
  }

  private void mirror(Node node, Owner owner, Credentials who, long size, long from, long to)
      throws ErrnoException {
    Copy copy = node.loadedCopy();
    if (!leases.isElsewhere(node)) {
      throw new Owner.Moved("its lease has come to this node");
    }
    if (copy != null && !copy.isDirty()) {
      copies.outdate(node);
      if (node.loadedCopy() != null) {
        Credentials reader = node.handles().stream().findFirst().map(OpenFile::opener).orElse(who);
        refresher.mirror(copy, owner, reader, size, from, to);
      }
    }
  }

  /** At some origins, each client synthesizes its own inode numbers. */
  private static Stat asKnownHere(Node node, Stat stat) {
    Observation last = node.known().last();
    return last == null ? stat : stat.withIdentity(last.stat().inode(), stat.links());
  }
}
