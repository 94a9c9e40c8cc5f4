package io.pcc.cache.copy;

import io.pcc.cache.node.KernelView;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.threads.Background;
import io.pcc.fuse.Attributes;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.Request;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.Future;
import java.util.stream.Stream;

/**
 * Keeps the kernel's size, attributes and page cache for each inode in sync with the agent. Invalidations aren't enough: {@code sendfile}, {@code splice}, AIO and mappings use the kernel's size without revalidating it, and {@linkplain KernelView a reply may be dropped}.
 *
 * <p>Dropping pages waits for the reads and writes that have them locked. Unless a method is marked "safe in any context", call it with no lock held, and never from a request that goes through the page cache.
 */
public final class Invalidator {
  /** Time for the current request to drop the pages itself, or for the kernel to apply its reply. */
  private static final long SOON_NANOS = Duration.ofMillis(50).toNanos();

  /** Time for a reader to use the pages that it requested. */
  private static final long AFTER_READ_NANOS = Duration.ofMillis(2).toNanos();

  private static final int MAX_PROCESSES_SEARCHED = 8;

  private final Kernel kernel;
  private final Background thread = new Background("invalidate", 2);

  public Invalidator(Kernel kernel) {
    this.kernel = kernel;
  }

  /** Returns whether the kernel knows the inode. Safe in any context. */
  public boolean invalidateAttributes(Node node) {
    return kernel.invalidateAttributes(node.number());
  }

  /** Also writes back pages dirtied through a mapping, and invalidates the attributes. */
  public void invalidatePages(Node node) {
    int fill = node.kernelView().lastFill();
    kernel.invalidatePages(node.number());
    node.kernelView().dropped(fill);
  }

  /** Marks the pages stale, to be dropped before the next open, lock or getattr. Safe in any context. */
  public void invalidateSoon(Node node) {
    node.kernelView().markPagesStale();
    dropStalePagesIn(node, SOON_NANOS);
  }

  /** Call before replying to a read or write through the page cache. Safe in any context. */
  public void endFill(Node node, boolean cacheable) {
    node.kernelView().endFill();
    if (!cacheable) {
      node.kernelView().markPagesStale();
    }
    dropStalePagesIn(node, AFTER_READ_NANOS);
  }

  /** Gives the kernel a size that was observed after the given time, and drops its stale pages. */
  public void catchUp(Node node, long size, long learntAfter) {
    var _ = shrink(node, size, learntAfter);
    reach(node, size, learntAfter);
  }

  /** Like {@link #catchUp}, if the size is only a lower bound. */
  public void reach(Node node, long size, long learntAfter) {
    KernelView view = node.kernelView();
    if (view.mayBeShorterThan(size, learntAfter)) {
      // The last page is padded with zeros, which the new size would expose as data.
      dropPagesIfAny(node);
      kernel.growTo(
          node.number(),
          size,
          node.handles().stream().anyMatch(handle -> !handle.isPassthrough() || handle.isDirect()));
      view.pushed(size, learntAfter);
      dropPagesIfAny(node);
    } else if (view.hasStalePages()) {
      invalidatePages(node);
    }
  }

  /** Returns the reply to an attribute request that started at the given time. */
  public Attributes reply(Node node, Attributes attributes, long begunAt) {
    KernelView view = node.kernelView();
    long size = attributes.stat().size();
    // Catching up makes the kernel drop this reply, which may be the only way to deliver some changes.
    if (node.handles().isEmpty()
        || view.isRefreshing()
        || view.hasOtherPermissionsThan(attributes.stat())
        || !shrink(node, size, begunAt)) {
      dropStalePagesIn(node, SOON_NANOS);
    } else {
      reach(node, size, begunAt);
    }
    return view.tell(attributes, begunAt);
  }

  public void stop() {
    thread.stop();
  }

  /** No notification lowers the size, so this forces a getattr. Returns false if that fails. */
  private boolean shrink(Node node, long size, long learntAfter) {
    KernelView view = node.kernelView();
    if (!view.mayBeLongerThan(size, learntAfter) || !view.beginRefresh(size, learntAfter)) {
      return true;
    }
    boolean done = false;
    try {
      done = kernel.refreshAttributes(view.inode(), processesOf(node));
      return done;
    } finally {
      view.endRefresh(done, size);
    }
  }

  /** The processes that are likely to have the file open. */
  private static List<Integer> processesOf(Node node) {
    return Stream.concat(
            Request.CURRENT.isBound() ? Stream.of(Request.CURRENT.get().pid()) : Stream.empty(),
            node.handles().reversed().stream().map(OpenFile::openerPid))
        .filter(pid -> pid != 0)
        .distinct()
        .limit(MAX_PROCESSES_SEARCHED)
        .toList();
  }

  private void dropPagesIfAny(Node node) {
    if (node.kernelView().hasPages()) {
      invalidatePages(node);
    }
  }

  private void dropStalePagesIn(Node node, long nanos) {
    if (node.kernelView().dropIn(nanos)) {
      Future<?> _ =
          thread.after(
              nanos,
              () -> {
                if (node.kernelView().isDropDue()) {
                  invalidatePages(node);
                }
              });
    }
  }
}
