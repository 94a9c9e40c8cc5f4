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
 * What backs a {@link Descriptor} that has no kernel file: a directory on a server, or one version
 * of an object there. Immutable and thread-safe.
 */
public interface RemoteFile {
  /** Reads a directory. Not thread-safe. */
  interface Listing {
    /** Some of the entries from an offset on; empty at the end. Offset 0 rereads the directory. */
    List<DirectoryReader.Dirent> from(long offset) throws ErrnoException;
  }

  /**
   * Builds the attributes of every remote file. A new version is a new file, so ctime carries no
   * information: it is a constant that is in the past on every clock, and not a whole second.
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

  /** Differs between versions, and is the same in every process. */
  UUID identity();

  /** Sends no request to the server. */
  Stat stat();

  /** A {@link System#nanoTime} at which the server still had this file under its name. */
  long validatedAt();

  /** Looks up a name in this directory. May use a cached result that is recent enough. */
  default RemoteFile open(BytePath name) throws ErrnoException {
    throw new ErrnoException(ENOTDIR);
  }

  /** Whether {@link #open} would need no request. */
  default boolean isCached(BytePath name) {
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
