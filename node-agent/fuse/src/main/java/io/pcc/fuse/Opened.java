package io.pcc.fuse;

/** A new file handle, and its I/O mode. */
public sealed interface Opened {
  long handle();

  /**
   * The file system serves the I/O, behind the page cache. {@code keepPages} keeps the cached
   * pages.
   */
  record Served(long handle, boolean keepPages) implements Opened {}

  /**
   * The kernel does the I/O on the backing file. Until an inode's last handle is released, all its
   * handles must have the same mode and the same backing file.
   */
  record Passthrough(long handle, int backingId, boolean wantsFlush) implements Opened {}

  /**
   * The file system serves the I/O with no page cache, so a shared mmap is impossible. If the inode
   * has passthrough handles, {@code backingId} must be their backing file, which mmap then uses;
   * otherwise it is 0.
   */
  record Direct(long handle, int backingId) implements Opened {}
}
