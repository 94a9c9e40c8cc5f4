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
   * Raises the kernel's size of the file, if that is less. It drops no page.
   *
   * @param hasPageCache whether a handle may use the page cache; it then waits as {@link
   *     #invalidatePages} does
   */
  void growTo(long node, long size, boolean hasPageCache);

  /**
   * Has the kernel ask for a file's attributes, and returns whether it has stored the size. It
   * waits for that request, as {@link #invalidatePages} does for others.
   *
   * @param processes it takes one that has the file open
   */
  boolean refreshAttributes(long inode, List<Integer> processes);

  /**
   * Asks the kernel to forget those of the nodes that nothing uses. Kernels before 6.18 can't be
   * asked, and forget nodes only when they are short of memory.
   */
  void prune(List<Long> nodes);
}
