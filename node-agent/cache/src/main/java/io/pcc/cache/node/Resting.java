package io.pcc.cache.node;

import io.pcc.cache.lease.Tenure;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.Kernel;
import java.util.LinkedHashSet;
import java.util.SequencedSet;

/**
 * An LRU list of the unused inodes of cached files, oldest first. The kernel forgets an inode whenever it needs the memory, and never learns of a file that a warm-up fetched. Without the inode, the next open would have to reacquire the lease, and open the file at the origin.
 *
 * <p>Requires the inode table's lock. Nothing references an idle inode, so nothing changes it either.
 */
final class Resting {
  private final SequencedSet<Node> nodes = new LinkedHashSet<>();
  private final Kernel kernel;

  Resting(Kernel kernel) {
    this.kernel = kernel;
  }

  /** Returns false for an inode that has nothing worth keeping, or has something to release. */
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
