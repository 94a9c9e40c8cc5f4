package io.pcc.cache.fs;

import io.pcc.cache.lease.Leases;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.node.Content;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.Restores;

/** Decides whether this node keeps the write lease of a file that other nodes want, and so serves their calls. */
public final class Ownership {
  private final Leases leases;
  private final NodeTable nodes;
  private final DirtyFiles dirty;
  private final Restores restores;
  private final Counters counters;

  public Ownership(
      Leases leases, NodeTable nodes, DirtyFiles dirty, Restores restores, Counters counters) {
    this.leases = leases;
    this.nodes = nodes;
    this.dirty = dirty;
    this.restores = restores;
    this.counters = counters;
  }

  /** Whether the file is being changed, or can't be restored. Requires the inode's lock. */
  public boolean mustKeep(Node node) {
    Content content = node.content();
    return leases.owns(node.id())
        && (content.hasWriters()
            || content.hasGuestChanges()
            || (node.dirtyCopy() != null
                && (dirty.waiting(node).isPresent() || restores.hasWriters(node))));
  }

  /** Checks ownership before the inode's lock is taken: a node that isn't the owner may hold that lock while it calls the requesting node. */
  Hold hold(FileId file) throws Owner.Moved {
    Hold hold = leases.owns(file) ? nodes.holdIfPresent(file) : null;
    if (hold == null) {
      throw moved();
    }
    return hold;
  }

  /** Requires the inode's lock. With {@code leaseSuffices}, owning the file is enough. */
  void require(Node node, boolean anyway) throws Owner.Moved {
    if (!(anyway ? leases.owns(node.id()) : mustKeep(node))) {
      throw moved();
    }
    counters.increment(Counter.GUEST_CALLS);
  }

  private static Owner.Moved moved() {
    return new Owner.Moved("its owner has closed it");
  }
}
