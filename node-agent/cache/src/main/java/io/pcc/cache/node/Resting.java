package io.pcc.cache.node;

import io.pcc.cache.lease.Tenure;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.Kernel;
import java.util.LinkedHashSet;
import java.util.SequencedSet;

/**
 * The cached files that nothing uses, but that keep their nodes, oldest first. The kernel forgets a
 * file whenever it wants the memory, and never hears of one that a warm-up fetched. Without its
 * node, the next open would have to get the lease again, and open the file at the origin.
 *
 * <p>It needs the table's lock. Nothing holds a resting node, so nothing changes it either.
 */
final class Resting {
  private final SequencedSet<Node> nodes = new LinkedHashSet<>();
  private final Kernel kernel;

  Resting(Kernel kernel) {
    this.kernel = kernel;
  }

  /** Returns false for a node that has nothing worth keeping, or something to let go of. */
  boolean admit(Node node) {
    Copy copy = node.loadedCopy();
    Tenure lease = node.lease;
    boolean fit =
        copy != null
            && copy.isSealed()
            && lease != null
            && lease.stands()
            && !node.names.isEmpty()
            && !node.isAnchored()
            && !node.anchorKept;
    if (fit) {
      node.content().use().close(kernel); // or the kernel could not free the copy's inode
      nodes.addLast(node);
    }
    return fit;
  }

  void remove(Node node) {
    nodes.remove(node);
  }

  boolean isEmpty() {
    return nodes.isEmpty();
  }

  Node oldest() {
    return nodes.getFirst();
  }
}
