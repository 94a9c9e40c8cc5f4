package io.pcc.cache.copy;

import io.pcc.cache.node.Node;
import io.pcc.cache.threads.Background;
import io.pcc.fuse.Kernel;

/**
 * Has the kernel drop a node's pages and attributes, from a thread that holds no lock and serves no
 * request.
 */
public final class Invalidator {
  private final Kernel kernel;
  private final Background thread = new Background("invalidate", 2);

  public Invalidator(Kernel kernel) {
    this.kernel = kernel;
  }

  public void invalidateSoon(Node node) {
    thread.run(() -> kernel.invalidatePages(node.number()));
  }

  public void stop() {
    thread.stop();
  }
}
