package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Errno.EISDIR;
import static io.pcc.fuse.sys.Errno.ENOTDIR;
import static io.pcc.fuse.sys.Posix.S_IFDIR;
import static io.pcc.fuse.sys.Posix.S_IFREG;

import java.lang.foreign.MemorySegment;
import java.time.Instant;
import java.util.List;
import java.util.UUID;

/**
 * What a {@link Descriptor} stands for when the kernel has no file for it: a directory on a server,
 * or one version of an object there. It never changes, and many threads may use it at once.
 */
public interface RemoteFile {
  /** Reads a directory. For one thread at once. */
  interface Listing {
    /** Some of the entries from an offset on, and none at the end. 0 reads it afresh. */
    List<DirectoryReader.Item> from(long offset) throws ErrnoException;
  }

  /**
   * The attributes of every remote file are made here. A new version is a new file, so ctime has
   * nothing to tell: it is a time that is past on every clock, and not a whole second.
   */
  static Stat statOf(UUID identity, boolean directory, long size, Instant mtime) {
    return new Stat(
        0,
        Math.max(2, identity.getLeastSignificantBits() >>> 1),
        directory ? S_IFDIR | 0755 : S_IFREG | 0644,
        1,
        0,
        0,
        0,
        size,
        Math.ceilDiv(size, 512),
        128 << 10,
        mtime,
        mtime,
        Instant.ofEpochSecond(0, 1));
  }

  /** It differs between versions, and is the same in every process. */
  UUID identity();

  /** It asks nothing of the server. */
  Stat stat();

  /** A time on {@link System#nanoTime} when the server still had this under its name. */
  long seenAt();

  /** What a name in this directory leads to, by an answer that is recent enough. */
  default RemoteFile open(BytePath name) throws ErrnoException {
    throw new ErrnoException(ENOTDIR);
  }

  /** Whether {@link #open} would need no request. */
  default boolean knows(BytePath name) {
    return false;
  }

  default Listing list() throws ErrnoException {
    throw new ErrnoException(ENOTDIR);
  }

  /**
   * Fills the buffer; the count is short only at the end of the file.
   *
   * @throws ErrnoException ESTALE if the server no longer has this version
   */
  default int read(MemorySegment into, long offset) throws ErrnoException {
    throw new ErrnoException(EISDIR);
  }
}
