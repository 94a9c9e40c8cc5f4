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

/** Keeps this node's open descriptors up with a file that is being written somewhere else. */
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

  /** The owner's attributes. A copy that passthrough readers hold has caught up with them. */
  public Stat catchUp(Node node, Owner owner, Credentials who) throws ErrnoException {
    if (node.handles().isEmpty()) {
      return asKnownHere(node, owner.status(who).stat());
    }
    // Asked under the lock, or an older answer could cut the copy short after a newer one.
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

  /**
   * Promise 2: this node's readers see at once what it has forwarded. A negative offset is an
   * append.
   */
  public void afterForwarding(Node node, Owner owner, long offset, long length, Credentials who) {
    try (var _ = node.lock()) {
      Copy copy = node.loadedCopy();
      if (copy != null && node.content().hasPassthroughHandles()) {
        long end = store.stat(copy).size();
        long size = owner.status(who).stat().size();
        // Growth is taken whole, so that no reader finds a gap of zeros before it.
        mirror(
            node,
            owner,
            who,
            size,
            offset < 0 ? end : Math.min(offset, end),
            offset < 0 || size > end ? size : offset + length);
      }
    } catch (ErrnoException e) {
      // The change stands, and must not be made twice. The readers catch up at the next look.
    }
  }

  /**
   * Leaves the node to the readers that hold its copy, and has the kernel ask for a new one. A
   * writer that shared the node could map that copy, and its writes would go nowhere.
   */
  public ErrnoException setAside(Node node) {
    store.doom(requireNonNull(node.loadedCopy()));
    node.content().setAside(true);
    nodes.retire(node);
    return new ErrnoException(ESTALE);
  }

  /** The readers of a node that was set aside get this node's own writes by way of the origin. */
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

  /** Some origins make their inode numbers up, each client for itself. */
  private static Stat asKnownHere(Node node, Stat stat) {
    Observation last = node.known().last();
    return last == null ? stat : stat.withIdentity(last.stat().inode(), stat.links());
  }
}
