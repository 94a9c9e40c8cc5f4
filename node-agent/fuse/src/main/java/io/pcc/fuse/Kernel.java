package io.pcc.fuse;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.util.List;

/** The notifications and ioctls that a file system can send to the kernel. */
public interface Kernel {
  boolean supportsPassthrough();

  /**
   * Registers a backing file for passthrough, and returns its id. The kernel keeps its own
   * reference.
   */
  int registerBacking(Descriptor file) throws ErrnoException;

  /** Handles that are open on the backing file stay open. */
  void unregisterBacking(int backingId);

  /** Takes no lock, so it is safe anywhere. Returns whether the kernel has the inode. */
  boolean invalidateAttributes(long nodeId);

  /**
   * Waits for the inode's reads and writes. Call it with no lock held, and not from a read or
   * write.
   */
  void invalidatePages(long nodeId);

  /** Drops a dentry. Waits for the directory's lock. */
  void invalidateEntry(long directory, BytePath name);

  /**
   * Raises the kernel's cached file size, if that is smaller. Drops no page.
   *
   * @param hasPageCache whether a handle may use the page cache; the call then blocks as {@link
   *     #invalidatePages} does
   */
  void growTo(long nodeId, long size, boolean hasPageCache);

  /**
   * Makes the kernel request a file's attributes, and returns whether it has cached the size. Waits
   * for that request, as {@link #invalidatePages} does for reads and writes.
   *
   * @param pids at least one of them must have the file open
   */
  boolean refreshAttributes(long inode, List<Integer> pids);

  /**
   * Asks the kernel to forget those of the inodes that are unused. Kernels before 6.18 can only
   * forget all that are unused. It may wait for requests, so call it with no lock held.
   */
  void prune(List<Long> nodeIds);
}
