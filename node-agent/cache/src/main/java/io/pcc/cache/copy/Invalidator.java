package io.pcc.cache.copy;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.KernelView;
import io.pcc.cache.inode.OpenFile;
import io.pcc.fuse.Attributes;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.Request;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.Future;
import java.util.stream.Stream;

/**
 * Keeps the kernel's size, attributes and page cache for each inode in sync with the agent.
 * Invalidations aren't enough: {@code sendfile}, {@code splice}, AIO and mappings use the kernel's
 * size without revalidating it, and {@linkplain KernelView a reply may be dropped}.
 *
 * <p>Dropping pages waits for the reads and writes that have them locked. Unless a method is marked
 * "safe in any context", call it with no lock held, and never from a request that goes through the
 * page cache.
 */
public final class Invalidator {
  /**
   * Time for the current request to drop the pages itself, or for the kernel to apply its reply.
   */
  private static final long DROP_DELAY_NANOS = Duration.ofMillis(50).toNanos();

  /** Time for a reader to use the pages that it requested. */
  private static final long AFTER_READ_NANOS = Duration.ofMillis(2).toNanos();

  private static final int MAX_PROCESSES_SEARCHED = 8;

  private final Kernel kernel;
  private final Scheduler thread = Clock.SYSTEM.newScheduler("invalidate", 2);

  public Invalidator(Kernel kernel) {
    this.kernel = kernel;
  }

  /** Returns whether the kernel knows the inode. Safe in any context. */
  public boolean invalidateAttributes(Inode inode) {
    return kernel.invalidateAttributes(inode.nodeId());
  }

  /** Also writes back pages dirtied through a mapping, and invalidates the attributes. */
  public void invalidatePages(Inode inode) {
    int fill = inode.kernelView().lastFill();
    kernel.invalidatePages(inode.nodeId());
    inode.kernelView().dropped(fill);
  }

  /**
   * Marks the pages stale, to be dropped before the next open, lock or getattr. Safe in any
   * context.
   */
  public void invalidateSoon(Inode inode) {
    inode.kernelView().markPagesStale();
    dropStalePagesIn(inode, DROP_DELAY_NANOS);
  }

  /** Call before replying to a read or write through the page cache. Safe in any context. */
  public void endFill(Inode inode, boolean cacheable) {
    inode.kernelView().endFill();
    if (!cacheable) {
      inode.kernelView().markPagesStale();
    }
    dropStalePagesIn(inode, AFTER_READ_NANOS);
  }

  /** Gives the kernel a size that was observed after the given time, and drops its stale pages. */
  public void catchUp(Inode inode, long size, long observedAfter) {
    var _ = shrink(inode, size, observedAfter);
    growTo(inode, size, observedAfter);
  }

  /** Like {@link #catchUp}, if the size is only a lower bound. */
  public void growTo(Inode inode, long size, long observedAfter) {
    KernelView view = inode.kernelView();
    if (view.mayBeShorterThan(size, observedAfter)) {
      // The last page is padded with zeros, which the new size would expose as data.
      dropPagesIfAny(inode);
      kernel.growTo(
          inode.nodeId(),
          size,
          inode.handles().stream()
              .anyMatch(handle -> !handle.isPassthrough() || handle.isDirect()));
      view.pushed(size, observedAfter);
      dropPagesIfAny(inode);
    } else if (view.hasStalePages()) {
      invalidatePages(inode);
    }
  }

  /** Returns the reply to an attribute request that started at the given time. */
  public Attributes reply(Inode inode, Attributes attributes, long startedAt) {
    KernelView view = inode.kernelView();
    long size = attributes.stat().size();
    // Catching up makes the kernel drop this reply, which may be the only way to deliver some
    // changes.
    if (inode.handles().isEmpty()
        || view.isRefreshing()
        || view.hasOtherPermissionsThan(attributes.stat())
        || !shrink(inode, size, startedAt)) {
      dropStalePagesIn(inode, DROP_DELAY_NANOS);
    } else {
      growTo(inode, size, startedAt);
    }
    return view.recordReply(attributes, startedAt);
  }

  public void stop() {
    thread.stop();
  }

  /** No notification lowers the size, so this forces a getattr. Returns false if that fails. */
  private boolean shrink(Inode inode, long size, long observedAfter) {
    KernelView view = inode.kernelView();
    if (!view.mayBeLongerThan(size, observedAfter) || !view.beginRefresh(size, observedAfter)) {
      return true;
    }
    boolean done = false;
    try {
      done = kernel.refreshAttributes(view.ino(), processesOf(inode));
      return done;
    } finally {
      view.endRefresh(done, size);
    }
  }

  /** The processes that are likely to have the file open. */
  private static List<Integer> processesOf(Inode inode) {
    return Stream.concat(
            Request.CURRENT.isBound() ? Stream.of(Request.CURRENT.get().pid()) : Stream.empty(),
            inode.handles().reversed().stream().map(OpenFile::openerPid))
        .filter(pid -> pid != 0)
        .distinct()
        .limit(MAX_PROCESSES_SEARCHED)
        .toList();
  }

  private void dropPagesIfAny(Inode inode) {
    if (inode.kernelView().hasPages()) {
      invalidatePages(inode);
    }
  }

  private void dropStalePagesIn(Inode inode, long nanos) {
    if (inode.kernelView().deferDrop(nanos)) {
      Future<?> _ =
          thread.after(
              nanos,
              () -> {
                if (inode.kernelView().isDropDue()) {
                  invalidatePages(inode);
                }
              });
    }
  }
}
