package io.pcc.cache.data;

import static io.pcc.fuse.sys.Errno.EDQUOT;
import static io.pcc.fuse.sys.Errno.EFBIG;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOSPC;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Errno.EROFS;
import static io.pcc.fuse.sys.Posix.FALLOC_FL_KEEP_SIZE;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.attach.Attacher;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.origin.OriginExecutor;
import io.pcc.cache.origin.OriginIo;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;

/**
 * Handles the changes to a file's data that reach the agent: in its dirty copy if it has one, or
 * else at the origin.
 */
final class WriteHandler {
  private interface Write<T> {
    T to(Descriptor file, boolean isOrigin) throws ErrnoException;
  }

  private final Attacher attacher;
  private final OriginIo originIo;
  private final OriginExecutor originExecutor;
  private final SetuidClearer setuidClearer;

  WriteHandler(
      Attacher attacher,
      OriginIo originIo,
      OriginExecutor originExecutor,
      SetuidClearer setuidClearer) {
    this.attacher = attacher;
    this.originIo = originIo;
    this.originExecutor = originExecutor;
    this.setuidClearer = setuidClearer;
  }

  int write(
      OpenFile handle, long offset, MemorySegment data, boolean append, boolean dropPrivileges)
      throws ErrnoException {
    if (dropPrivileges) {
      setuidClearer.clearIfDirty(handle.inode());
    }
    return change(
        handle,
        (file, isOrigin) ->
            isOrigin
                ? writeAtOrigin(handle, file, data, offset, append)
                : append && handle.inode().fileData().hasPassthroughHandles()
                    // Passthrough appends don't take the inode's lock.
                    ? file.writeSome(data, 0, true)
                    : writeFully(file, data, offset, append));
  }

  void allocate(OpenFile handle, int mode, long offset, long length) throws ErrnoException {
    change(
        handle,
        (file, isOrigin) -> {
          if (!isOrigin && (mode & ~FALLOC_FL_KEEP_SIZE) == 0) {
            attacher.makeRoom(requireNonNull(handle.inode().dirtyCopy()), length);
          }
          (isOrigin ? handle.opener() : Credentials.ROOT)
              .runWrite(() -> file.allocate(mode, offset, length));
          return file;
        });
  }

  void truncate(OpenFile handle, long size, boolean dropPrivileges) throws ErrnoException {
    if (dropPrivileges) {
      setuidClearer.clearIfDirty(handle.inode());
    }
    change(
        handle,
        (file, isOrigin) -> {
          (isOrigin ? handle.opener() : Credentials.ROOT).run(() -> file.truncate(size));
          return file;
        });
  }

  /**
   * Between two files at the origin, a server-side copy may avoid moving the data. The kernel
   * handles all other cases.
   */
  int copyRange(OpenFile from, long offset, OpenFile to, long toOffset, int length)
      throws ErrnoException {
    if (from.wantsAttach() || hasCopy(from.inode()) || hasCopy(to.inode())) {
      throw new ErrnoException(EOPNOTSUPP);
    }
    try (Descriptor source = from.originFd()) {
      return change(
          to,
          (target, _) ->
              to.opener().write(() -> (int) source.copyTo(offset, target, toOffset, length)));
    }
  }

  /**
   * If the write to the cache disk fails, the file is restored and the change goes to the origin
   * (promise 7).
   */
  private <T> T change(OpenFile handle, Write<T> write) throws ErrnoException {
    Inode inode = handle.inode();
    try (var _ = inode.lock()) {
      Copy copy = inode.dirtyCopy();
      if (copy != null) {
        try (Descriptor file = inode.fileData().fds().writer(copy)) {
          return write.to(file, false);
        } catch (ErrnoException e) {
          if (!e.is(ENOSPC, EDQUOT, EIO, EROFS, EPERM, EFBIG)) {
            throw e;
          }
          copy.health().report(e);
          if (!attacher.tryDetach(inode, false)) {
            throw e;
          }
        }
      }
    }
    try (Descriptor file = handle.originFd();
        var _ = inode.lockOriginWrites()) {
      return write.to(file, true);
    } finally {
      inode.attributeCache().markChanged();
    }
  }

  private int writeAtOrigin(
      OpenFile handle, Descriptor file, MemorySegment data, long offset, boolean append)
      throws ErrnoException {
    if (append && handle.inode().isBypassed()) {
      // No lease serializes the appends of different nodes, so the origin must.
      try (Descriptor appender = handle.appendFd()) {
        return originIo.writeSome(appender, data, offset, true, handle.opener());
      }
    }
    if (append && originExecutor.isNeeded()) {
      // The kernel would append to a FUSE file at its cached size, which a read concurrent with a
      // write can set back.
      return originIo.writeSome(
          file, data, originExecutor.stat(file).size(), false, handle.opener());
    }
    return originIo.writeSome(file, data, offset, append, handle.opener());
  }

  /**
   * A short write would end the program's call early, so the rest is retried, which surfaces the
   * error.
   */
  private static int writeFully(Descriptor copy, MemorySegment data, long offset, boolean append)
      throws ErrnoException {
    long start = append ? copy.stat().size() : offset;
    try {
      copy.write(data, start);
    } catch (ErrnoException e) {
      if (append) {
        copy.truncate(start); // otherwise the part that fitted would be appended twice
      }
      throw e;
    }
    return (int) data.byteSize();
  }

  private static boolean hasCopy(Inode inode) {
    try (var _ = inode.lock()) {
      return inode.fileData().attached() != null;
    }
  }
}
