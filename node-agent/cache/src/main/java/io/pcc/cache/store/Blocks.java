package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENXIO;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Posix.SEEK_DATA;

import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;

/** Files are fetched, compared and restored a block at a time. */
public final class Blocks {
  public static final int SIZE = 1 << 20;
  public static final int PAGE = 4096;

  private static final MemorySegment ZEROS = Arena.global().allocate(SIZE).asReadOnly();
  private static final ThreadBuffers BUFFERS = new ThreadBuffers(2L * SIZE);

  private Blocks() {}

  public static long count(long size) {
    return Math.ceilDiv(size, SIZE);
  }

  public static long offset(long block) {
    return block * SIZE;
  }

  /** How many bytes of a file of this size lie in the block. */
  public static int length(long block, long size) {
    return Math.clamp(size - offset(block), 0, SIZE);
  }

  /** Whether the data, of at most one block, is all zeros. */
  public static boolean isZero(MemorySegment data) {
    return MemorySegment.mismatch(data, 0, data.byteSize(), ZEROS, 0, data.byteSize()) < 0;
  }

  /** This thread's buffer for one block. */
  public static MemorySegment buffer(int length) {
    return BUFFERS.get().asSlice(0, SIZE).asSlice(0, length);
  }

  /** This thread's buffer for another block, to compare with the first. */
  public static MemorySegment secondBuffer(int length) {
    return BUFFERS.get().asSlice(SIZE, length);
  }

  /**
   * The first block from this one on that holds data, or -1. Without SEEK_DATA support, the whole
   * file counts as data.
   */
  public static long nextWithData(Descriptor file, long block, long size) throws ErrnoException {
    if (block >= count(size)) {
      return -1;
    }
    long data = seek(file, offset(block), SEEK_DATA, size);
    return data < size ? data / SIZE : -1;
  }

  /** The offset of the next data or hole, or the limit if none comes before it. */
  public static long seek(Descriptor file, long offset, int whence, long limit)
      throws ErrnoException {
    try {
      return Math.min(file.seek(offset, whence), limit);
    } catch (ErrnoException e) {
      if (e.is(ENXIO)) {
        return limit;
      }
      // NFS rechecks the caller's permission, which may have been revoked since the open.
      if (e.is(EINVAL, EOPNOTSUPP, EACCES, EPERM)) {
        return whence == SEEK_DATA ? offset : limit;
      }
      throw e;
    }
  }
}
