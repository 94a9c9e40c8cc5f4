package io.pcc.fuse.sys;

/** What the kernel keeps of a file in memory. */
public final class PageCache {
  private static final int POSIX_FADV_DONTNEED = 4;

  private PageCache() {}

  /** Drops the file's clean pages. Those of a passthrough file's copy are not reached. */
  public static void drop(Descriptor file) throws ErrnoException {
    Syscall.FADVISE.call(file.number(), 0, 0, POSIX_FADV_DONTNEED);
  }
}
