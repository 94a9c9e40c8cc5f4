package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Posix.FALLOC_FL_KEEP_SIZE;

import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.node.KernelView;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.OpenFile;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.function.BooleanSupplier;

/** Runs the calls that change a file's page cache or size in the kernel, and records the change. */
public final class PageCacheCalls {
  private final Routes routes;
  private final NodeLeases leases;
  private final Invalidator invalidator;

  public PageCacheCalls(Routes routes, NodeLeases leases, Invalidator invalidator) {
    this.routes = routes;
    this.leases = leases;
    this.invalidator = invalidator;
  }

  int read(OpenFile handle, long offset, MemorySegment into, boolean cached, BooleanSupplier gaveUp)
      throws ErrnoException {
    Node node = handle.node();
    if (!cached) {
      long begunAt = System.nanoTime();
      int count = routes.read(handle, offset, into, gaveUp);
      if (count > 0 && count < into.byteSize()) {
        invalidator.catchUp(node, offset + count, begunAt);
      } else {
        invalidator.reach(node, count == 0 ? 0 : offset + count, begunAt);
      }
      return count;
    }
    KernelView view = node.kernelView();
    view.beginFill();
    try {
      int count = routes.read(handle, offset, into, gaveUp);
      if (count < into.byteSize()) {
        view.endedAt(offset + count);
      }
      return count;
    } finally {
      // There is no notification of a write by the file's owner, or of a passthrough write.
      invalidator.endFill(node, !leases.isElsewhere(node) && !handle.isPassthrough());
    }
  }

  int write(OpenFile handle, long offset, MemorySegment data, FileSystem.Writing how)
      throws ErrnoException {
    Node node = handle.node();
    if (!how.append() || !how.direct()) {
      return writeNow(handle, offset, data, how);
    }
    // A passthrough writer changes the kernel's file size without the agent seeing it.
    boolean unseen =
        node.handles().stream()
            .anyMatch(other -> other.writes() && other.isPassthrough() && !other.isDirect());
    return handle
        .appendOrder()
        .inTurn(
            offset,
            data.byteSize(),
            unseen ? () -> offset : node.kernelView()::lastSize,
            () -> writeNow(handle, offset, data, how));
  }

  private int writeNow(OpenFile handle, long offset, MemorySegment data, FileSystem.Writing how)
      throws ErrnoException {
    KernelView view = handle.node().kernelView();
    view.beginFill();
    try {
      int count = routes.write(handle, offset, data, how);
      view.wroteUpTo(offset + count);
      return count;
    } finally {
      invalidator.endFill(handle.node(), true);
    }
  }

  void allocate(OpenFile handle, int mode, long offset, long length) throws ErrnoException {
    routes.allocate(handle, mode, offset, length);
    if ((mode & FALLOC_FL_KEEP_SIZE) == 0) {
      handle.node().kernelView().wroteUpTo(offset + length);
    }
  }

  int copyRange(OpenFile from, long offset, OpenFile to, long toOffset, int length)
      throws ErrnoException {
    int count = routes.copyRange(from, offset, to, toOffset, length);
    if (count > 0) {
      to.node().kernelView().wroteUpTo(toOffset + count);
    }
    return count;
  }
}
