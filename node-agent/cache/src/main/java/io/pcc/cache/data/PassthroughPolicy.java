package io.pcc.cache.data;

import io.pcc.cache.attach.Attacher;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.restore.Durability;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.sys.ErrnoException;

/** Decides which handles get passthrough. Every call requires the inode's lock. */
final class PassthroughPolicy {
  private final boolean enabled;
  private final Durability durability;
  private final Attacher attacher;

  PassthroughPolicy(boolean enabled, Durability durability, Attacher attacher) {
    this.enabled = enabled;
    this.durability = durability;
    this.attacher = attacher;
  }

  boolean isEnabled() {
    return enabled;
  }

  /**
   * Whether the agent must see each write, since the kernel syncs passthrough writes without
   * notifying it.
   */
  boolean mustServeWrites() {
    return durability == Durability.ORIGIN;
  }

  /**
   * Returns 0 if the agent must serve the handle. The kernel allows only one kind of handle on an
   * inode at a time.
   */
  int backingIdFor(Inode inode, Copy copy, boolean writing) {
    FileData fileData = inode.fileData();
    if (!enabled
        || fileData.hasServedHandles()
        || (writing && !fileData.hasPassthroughHandles() && prefersServing(inode, copy))) {
      return 0;
    }
    try {
      return fileData.registerBacking();
    } catch (ErrnoException e) {
      copy.health().report(e);
      return 0;
    }
  }

  /**
   * A served writer moves to the origin when the disk fills, whereas a passthrough writer would
   * fail.
   */
  private boolean prefersServing(Inode inode, Copy copy) {
    return mustServeWrites()
        || (!attacher.hasHeadroom(copy.disk()) && !inode.fileData().isHeldByKernel());
  }
}
