package io.pcc.cache.fs;

import io.pcc.cache.copy.Copies;
import io.pcc.cache.eviction.Evictor;
import io.pcc.cache.node.Content;
import io.pcc.cache.node.Node;
import io.pcc.cache.restore.Durability;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.sys.ErrnoException;

/** Decides which handles get passthrough. Every call requires the inode's lock. */
public final class Backings {
  private final boolean enabled;
  private final Durability durability;
  private final Store store;
  private final Copies copies;
  private final Evictor evictor;
  private final Kernel kernel;

  public Backings(
      boolean enabled,
      Durability durability,
      Store store,
      Copies copies,
      Evictor evictor,
      Kernel kernel) {
    this.enabled = enabled;
    this.durability = durability;
    this.store = store;
    this.copies = copies;
    this.evictor = evictor;
    this.kernel = kernel;
  }

  boolean areEnabled() {
    return enabled;
  }

  /** Whether the agent must see each write, since the kernel syncs passthrough writes without notifying it. */
  boolean mustServeWrites() {
    return durability == Durability.ORIGIN;
  }

  /** Returns 0 if the agent must serve the handle. The kernel allows only one kind of handle on an inode at a time. */
  int idFor(Node node, Copy copy, boolean writing) {
    Content content = node.content();
    if (!enabled
        || content.hasServedHandles()
        || (writing && !content.hasPassthroughHandles() && prefersServing(node, copy))) {
      return 0;
    }
    try {
      return content.use().backingId(store, copy, kernel);
    } catch (ErrnoException e) {
      copy.health().report(e);
      return 0;
    }
  }

  /** A served writer moves to the origin when the disk fills, whereas a passthrough writer would fail. */
  private boolean prefersServing(Node node, Copy copy) {
    return mustServeWrites() || (!evictor.hasHeadroom(copy.disk()) && !copies.isHeldByKernel(node));
  }
}
