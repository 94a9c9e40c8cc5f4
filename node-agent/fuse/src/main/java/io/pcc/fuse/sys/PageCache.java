package io.pcc.fuse.sys;

/** Controls the kernel's page cache for a file. */
public final class PageCache {
  private static final int POSIX_FADV_DONTNEED = 4;

  private PageCache() {}

  /** Drops the file's clean pages. Does not affect the pages of a passthrough file's copy. */
  public static void drop(Descriptor file) throws ErrnoException {
    Syscall.FADVISE.call(file.fd(), 0, 0, POSIX_FADV_DONTNEED);
  }
}
