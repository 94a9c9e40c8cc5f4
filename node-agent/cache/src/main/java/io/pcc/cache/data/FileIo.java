package io.pcc.cache.data;

import io.pcc.cache.activity.Activity;
import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.attach.Attacher;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.HandleTable;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.origin.OriginIo;
import io.pcc.cache.read.ReadHandler;
import io.pcc.cache.restore.Durability;
import io.pcc.cache.restore.WriteBack;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.Opened;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.LockRange;
import io.pcc.fuse.sys.Timestamp;
import java.lang.foreign.MemorySegment;
import java.util.function.BooleanSupplier;

/**
 * Opens regular files, and runs every call on an open file. Call with no inode locked, unless a
 * method says otherwise.
 */
public final class FileIo {
  /**
   * How files are opened and synced.
   *
   * @param passthrough whether the kernel may read and write copies directly
   */
  public record Options(boolean passthrough, Durability durability) {}

  private final LockHandler lockHandler;
  private final HandleLifecycle handleLifecycle;
  private final SetuidClearer setuidClearer;
  private final PathSetattrHandler pathSetattrHandler;
  private final ForwardedOpenHandler forwardedOpenHandler;
  private final OpenHandler openHandler;
  private final PrefetchHandler prefetchHandler;
  private final IoRouter ioRouter;
  private final PageCacheIo pageCacheIo;
  private final LocalIo local;

  public FileIo(
      Options options,
      InodeTable inodes,
      WriteBack writeBack,
      Revalidator revalidator,
      Attacher attacher,
      ReadHandler readHandler,
      OriginIo originIo,
      Activity activity) {
    lockHandler =
        new LockHandler(inodes.origin(), revalidator, inodes.handles().keeper(), inodes.clock());
    PassthroughPolicy passthroughPolicy =
        new PassthroughPolicy(options.passthrough, options.durability, attacher);
    handleLifecycle =
        new HandleLifecycle(
            inodes.handles(), inodes.rules(), writeBack, lockHandler, passthroughPolicy, activity);
    setuidClearer = new SetuidClearer(revalidator);
    SyncHandler syncHandler = new SyncHandler(writeBack, attacher, options.durability);
    WriteHandler writeHandler =
        new WriteHandler(attacher, originIo, inodes.origin().originExecutor(), setuidClearer);
    pathSetattrHandler =
        new PathSetattrHandler(
            revalidator, attacher, writeBack, handleLifecycle, syncHandler, setuidClearer);
    forwardedOpenHandler = new ForwardedOpenHandler(revalidator, writeBack, handleLifecycle);
    openHandler =
        new OpenHandler(
            inodes.rules(),
            revalidator,
            attacher,
            writeBack,
            handleLifecycle,
            pathSetattrHandler,
            forwardedOpenHandler);
    ioRouter =
        new IoRouter(
            revalidator, openHandler, readHandler, writeHandler, pathSetattrHandler, syncHandler);
    prefetchHandler = new PrefetchHandler(inodes.rules(), revalidator, attacher, writeBack);
    pageCacheIo = new PageCacheIo(ioRouter);
    local = new LocalIo(openHandler, readHandler, writeHandler, syncHandler);
  }

  public OpenResult open(Inode inode, Credentials caller, int flags, BooleanSupplier cancelled)
      throws ErrnoException {
    return openHandler.open(inode, caller, flags, cancelled);
  }

  /**
   * Fetches a small file for a caller that is likely to open it. Returns false if it needs no
   * fetch.
   *
   * @throws ErrnoException a {@code CacheFullException} if it would evict anything
   */
  public boolean prefetch(Inode inode, Credentials caller, OpenContext openContext)
      throws ErrnoException {
    return prefetchHandler.prefetch(inode, caller, openContext);
  }

  /** Opens a file that the caller has just created, and has open at the origin. */
  public Opened openCreated(Inode inode, Descriptor file, Credentials caller, int flags)
      throws ErrnoException {
    return openHandler.openCreated(inode, file, caller, flags);
  }

  /** For a file that another node opened just after the caller created it. */
  public Opened openCreatedForwarded(Inode inode, Descriptor file, Credentials caller, int flags)
      throws ErrnoException {
    return forwardedOpenHandler.openCreated(inode, file, caller, flags);
  }

  public int read(
      OpenFile handle, long offset, MemorySegment into, boolean cached, BooleanSupplier cancelled)
      throws ErrnoException {
    return pageCacheIo.read(handle, offset, into, cached, cancelled);
  }

  public int write(OpenFile handle, long offset, MemorySegment data, FileSystem.WriteFlags how)
      throws ErrnoException {
    return pageCacheIo.write(handle, offset, data, how);
  }

  public void allocate(OpenFile handle, int mode, long offset, long length) throws ErrnoException {
    pageCacheIo.allocate(handle, mode, offset, length);
  }

  public int copyRange(OpenFile from, long offset, OpenFile to, long toOffset, int length)
      throws ErrnoException {
    return pageCacheIo.copyRange(from, offset, to, toOffset, length);
  }

  /** A file that another node owns reports no holes. */
  public long seek(OpenFile handle, long offset, int whence) throws ErrnoException {
    return ioRouter.seek(handle, offset, whence);
  }

  public void truncate(Inode inode, Credentials caller, long size) throws ErrnoException {
    ioRouter.truncate(inode, caller, size);
  }

  public void truncate(OpenFile handle, long size) throws ErrnoException {
    ioRouter.truncate(handle, size);
  }

  public void sync(OpenFile handle, boolean dataOnly) throws ErrnoException {
    ioRouter.sync(handle, dataOnly);
  }

  /** A program has closed one of the handle's fds. */
  public void flush(OpenFile handle, long lockOwner) throws ErrnoException {
    try {
      ioRouter.flush(handle);
    } finally {
      lockHandler.flush(handle, lockOwner);
      handle.flushed();
    }
  }

  public void release(OpenFile handle) {
    lockHandler.release(handle);
    handleLifecycle.release(handle);
  }

  public LockRange testLock(OpenFile handle, long ownerId, LockRange range) throws ErrnoException {
    return lockHandler.test(handle, ownerId, range);
  }

  public void setLock(
      Request request, OpenFile handle, long ownerId, LockRange range, boolean flock, boolean wait)
      throws ErrnoException {
    try {
      if (range.kind() == LockRange.Kind.UNLOCK) {
        ioRouter.beforeUnlock(handle);
      }
    } finally {
      lockHandler.set(request, handle, ownerId, range, flock, wait);
    }
  }

  /**
   * Takes over the locks of a previous agent's handles. {@code F_GETLK} reports no process for
   * them.
   */
  public void inheritLocks(HandleTable table) {
    lockHandler.inherit(table);
  }

  /**
   * Sets a dirty copy's mtime, which its restore will apply at the origin. Requires the inode's
   * lock.
   */
  public void setMtimeIfDirty(Inode inode, Timestamp mtime) throws ErrnoException {
    pathSetattrHandler.setMtimeIfDirty(inode, mtime);
  }

  public void clearSetuidIfDirty(Inode inode) throws ErrnoException {
    setuidClearer.clearIfDirty(inode);
  }

  /**
   * Opens each handle's fd at the origin, so that the handles survive a rename or deletion by
   * another node. Requires the inode's lock.
   */
  public void openAllAtOrigin(Inode inode) {
    handleLifecycle.openAllAtOrigin(inode);
  }

  public LocalIo local() {
    return local;
  }
}
