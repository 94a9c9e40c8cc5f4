package io.pcc.cache.offline;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.origin.OriginStat;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import org.jspecify.annotations.Nullable;

/**
 * The origin calls that a reader needs. Each call goes to the origin, and its result is cached;
 * while the origin is unresponsive, the cached result is returned. In a mount that isn't offline,
 * the calls only go to the origin.
 */
public interface Offline {
  Offline NEVER = new Offline() {};

  default OriginStat lookUp(Inode.Name name, Credentials.Call<OriginStat> origin)
      throws ErrnoException {
    return origin.call();
  }

  default OriginStat observe(Inode inode, Credentials.Call<OriginStat> origin)
      throws ErrnoException {
    return origin.call();
  }

  /** A file's cached attributes have changed. */
  default void update(OriginStat observed) {}

  /** For an xattr that is the same for every caller. */
  default byte[] publicXattr(Inode inode, BytePath name, Credentials.Call<byte[]> origin)
      throws ErrnoException {
    return origin.call();
  }

  /** For results that are never cached, and that programs can do without. */
  default <T> T orFail(Credentials.Call<T> origin) throws ErrnoException {
    return origin.call();
  }

  default BytePath readLink(Inode inode, Credentials.Call<BytePath> origin) throws ErrnoException {
    return origin.call();
  }

  default FileSystemStat statFileSystem(Credentials.Call<FileSystemStat> origin)
      throws ErrnoException {
    return origin.call();
  }

  /** The origin has let the caller open this file. */
  default void opened(Inode inode, Descriptor file, OriginStat observed, Credentials caller) {}

  /**
   * Whether the caller may read a copy because the origin is unresponsive. {@code origin} opens the
   * file at the origin.
   */
  default boolean mayServeOffline(Inode inode, Credentials caller, Credentials.Action origin)
      throws ErrnoException {
    return false;
  }

  /** For work that can do without results that would have to wait for an unresponsive origin. */
  default void withoutWaiting(Runnable work) {
    work.run();
  }

  default @Nullable OfflineListings listings() {
    return null;
  }

  default void flush() {}

  default void close() {}
}
