package io.pcc.fuse;

import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.util.List;

/** What a file system may ask of the kernel. */
public interface Kernel {
  boolean supportsPassthrough();

  /**
   * Makes a file usable for passthrough, and returns its id. The kernel keeps its own reference.
   */
  int registerBacking(Descriptor file) throws ErrnoException;

  /** Handles that are open on the file stay so. */
  void unregisterBacking(int backingId);

  /** Takes no lock, so it is safe anywhere. Returns whether the kernel knows the node. */
  boolean invalidateAttributes(long node);

  /** Waits for reads and writes of the node: call it with no lock held, and from neither. */
  void invalidatePages(long node);

  /**
   * Asks the kernel to forget those of the nodes that nothing uses. Kernels before 6.18 can't be
   * asked, and forget nodes only when they are short of memory.
   */
  void prune(List<Long> nodes);
}
