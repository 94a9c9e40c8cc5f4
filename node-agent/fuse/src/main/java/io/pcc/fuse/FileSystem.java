package io.pcc.fuse;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.fuse.sys.LockRange;
import java.lang.foreign.MemorySegment;
import org.jspecify.annotations.Nullable;

/**
 * The FUSE operations, which are called from many threads at once. Each runs on the thread that
 * read the request, and may block. An {@link ErrnoException} becomes the caller's errno.
 *
 * <p>The kernel has checked the caller against its cached mode and ACL. It has not applied the
 * umask, nor cleared any setuid bit.
 */
public interface FileSystem {
  /** The nodeid of the mount's root directory. */
  long ROOT = 1;

  /** A parent directory's nodeid, and a name in that directory. */
  record Dentry(long directory, BytePath name) {}

  /** A file that was created and opened in one call. */
  record Created(Entry entry, Opened opened) {}

  /**
   * The flags of one write.
   *
   * @param append the offset is only the kernel's guess at the end of the file
   * @param sync the write must be durable; the kernel follows it with an fsync unless the handle is
   *     {@link Opened.Direct}
   * @param direct the write bypasses the page cache, so it may be one of several concurrent parts
   */
  record WriteFlags(boolean append, boolean dropPrivileges, boolean sync, boolean direct) {}

  /** The buffer of one readdir reply. */
  interface Listing {
    /** Whether the kernel wants each name's {@link Entry} too (READDIRPLUS). */
    boolean wantsEntries();

    /** Reserves space for a name that will be added. Returns false once the buffer is full. */
    boolean reserve(BytePath name);

    void add(DirectoryReader.Dirent dirent, @Nullable Entry entry);
  }

  /** For logging: the inode's latest path from the mount's root, or else empty. Does no I/O. */
  BytePath pathOf(long nodeId);

  Entry lookup(Request request, Dentry dentry) throws ErrnoException;

  void forget(long nodeId, long count);

  Attributes getAttributes(Request request, long nodeId) throws ErrnoException;

  Attributes setAttributes(Request request, long nodeId, AttributeChange change)
      throws ErrnoException;

  /** For {@code access} and {@code chdir}, on a mount whose kernel checks no permissions. */
  void checkAccess(Request request, long nodeId, int access) throws ErrnoException;

  BytePath readLink(Request request, long nodeId) throws ErrnoException;

  Entry mknod(Request request, Dentry dentry, int mode, int umask, int device)
      throws ErrnoException;

  Entry makeDirectory(Request request, Dentry dentry, int mode, int umask) throws ErrnoException;

  Entry symlink(Request request, Dentry dentry, BytePath target) throws ErrnoException;

  Entry link(Request request, long nodeId, Dentry dentry) throws ErrnoException;

  void unlink(Request request, Dentry dentry) throws ErrnoException;

  void removeDirectory(Request request, Dentry dentry) throws ErrnoException;

  void rename(Request request, Dentry from, Dentry to, int flags) throws ErrnoException;

  Created create(Request request, Dentry dentry, int flags, int mode, int umask)
      throws ErrnoException;

  Opened open(Request request, long nodeId, int flags) throws ErrnoException;

  /**
   * Fills the buffer; a short count means the end of the file.
   *
   * @param cached whether the data goes into the page cache, as it does for {@code sendfile} and
   *     mappings even on a {@link Opened.Direct} handle
   */
  int read(Request request, long handle, long offset, MemorySegment into, boolean cached)
      throws ErrnoException;

  int write(long handle, long offset, MemorySegment data, WriteFlags flags) throws ErrnoException;

  void allocate(long handle, int mode, long offset, long length) throws ErrnoException;

  /** Finds the next data or hole. */
  long seek(long handle, long offset, int whence) throws ErrnoException;

  int copyRange(long from, long offset, long to, long toOffset, int length) throws ErrnoException;

  void sync(long handle, boolean dataOnly) throws ErrnoException;

  /** One of the handle's fds was closed. Releases the lock owner's range locks on the file. */
  void flush(long handle, long lockOwner) throws ErrnoException;

  /** The last fd was closed. This request is asynchronous, so later requests may overtake it. */
  void release(long handle) throws ErrnoException;

  LockRange testLock(long handle, long owner, LockRange range) throws ErrnoException;

  /** Acquires or releases a range lock, or else a {@code flock}. */
  void lock(Request request, long handle, long owner, LockRange range, boolean flock, boolean wait)
      throws ErrnoException;

  long openDirectory(Request request, long nodeId) throws ErrnoException;

  void readDirectory(Request request, long handle, long offset, Listing listing)
      throws ErrnoException;

  void syncDirectory(long handle) throws ErrnoException;

  void releaseDirectory(long handle) throws ErrnoException;

  byte[] getXattr(Request request, long nodeId, BytePath name) throws ErrnoException;

  byte[] listXattrs(Request request, long nodeId) throws ErrnoException;

  void setXattr(Request request, long nodeId, BytePath name, byte[] value, int flags)
      throws ErrnoException;

  void removeXattr(Request request, long nodeId, BytePath name) throws ErrnoException;

  FileSystemStat statFileSystem() throws ErrnoException;
}
