package io.pcc.cache.data;

import static io.pcc.fuse.sys.Posix.FALLOC_FL_KEEP_SIZE;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.KernelView;
import io.pcc.cache.inode.OpenFile;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.function.BooleanSupplier;

/** Runs the calls that change a file's page cache or size in the kernel, and records the change. */
final class PageCacheIo {
  private final IoRouter ioRouter;

  PageCacheIo(IoRouter ioRouter) {
    this.ioRouter = ioRouter;
  }

  int read(
      OpenFile handle, long offset, MemorySegment into, boolean cached, BooleanSupplier cancelled)
      throws ErrnoException {
    Inode inode = handle.inode();
    if (!cached) {
      long startedAt = inode.clock().nanoTime();
      int count = ioRouter.read(handle, offset, into, cancelled);
      if (count > 0 && count < into.byteSize()) {
        inode.kernelCache().catchUp(offset + count, startedAt);
      } else {
        inode.kernelCache().growTo(count == 0 ? 0 : offset + count, startedAt);
      }
      return count;
    }
    KernelView view = inode.kernelView();
    view.beginFill();
    try {
      int count = ioRouter.read(handle, offset, into, cancelled);
      if (count < into.byteSize()) {
        view.endedAt(offset + count);
      }
      return count;
    } finally {
      // There is no notification of a write by the file's owner, or of a passthrough write.
      inode.kernelCache().endFill(!inode.lease().isOwnedElsewhere() && !handle.isPassthrough());
    }
  }

  int write(OpenFile handle, long offset, MemorySegment data, FileSystem.WriteFlags how)
      throws ErrnoException {
    Inode inode = handle.inode();
    if (!how.append() || !how.direct()) {
      return writeNow(handle, offset, data, how);
    }
    // A passthrough writer changes the kernel's file size without the agent seeing it.
    boolean hasPassthroughWriter =
        inode.handles().stream()
            .anyMatch(other -> other.writes() && other.isPassthrough() && !other.isDirect());
    return handle
        .appendOrder()
        .runInOrder(
            offset,
            data.byteSize(),
            hasPassthroughWriter ? () -> offset : inode.kernelView()::lastSize,
            () -> writeNow(handle, offset, data, how));
  }

  private int writeNow(OpenFile handle, long offset, MemorySegment data, FileSystem.WriteFlags how)
      throws ErrnoException {
    KernelView view = handle.inode().kernelView();
    view.beginFill();
    try {
      int count = ioRouter.write(handle, offset, data, how);
      view.wroteUpTo(offset + count);
      return count;
    } finally {
      handle.inode().kernelCache().endFill(true);
    }
  }

  void allocate(OpenFile handle, int mode, long offset, long length) throws ErrnoException {
    ioRouter.allocate(handle, mode, offset, length);
    if ((mode & FALLOC_FL_KEEP_SIZE) == 0) {
      handle.inode().kernelView().wroteUpTo(offset + length);
    }
  }

  int copyRange(OpenFile from, long offset, OpenFile to, long toOffset, int length)
      throws ErrnoException {
    int count = ioRouter.copyRange(from, offset, to, toOffset, length);
    if (count > 0) {
      to.inode().kernelView().wroteUpTo(toOffset + count);
    }
    return count;
  }
}
