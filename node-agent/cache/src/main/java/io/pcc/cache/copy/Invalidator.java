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
 * Keeps the kernel's size, attributes and pages of each inode in step with the agent's.
 * Invalidations aren't enough: {@code sendfile}, {@code splice}, AIO and mappings go by the
 * kernel's size and never ask for it, and {@linkplain KernelView a reply may be dropped}.
 *
 * <p>Dropping pages waits for the reads and writes that have them locked. Unless a method is said
 * to be safe anywhere, call it with no lock held, and from no request that goes through the page
 * cache.
 */
public final class Invalidator {
  /** Time for the request in hand to drop the pages itself, or for its reply to be stored. */
  private static final long SOON_NANOS = Duration.ofMillis(50).toNanos();

  /** Time for a reader to use the pages that it has asked for. */
  private static final long AFTER_READ_NANOS = Duration.ofMillis(2).toNanos();

  private static final int MAX_PROCESSES_SEARCHED = 8;

  private final Kernel kernel;
  private final Background thread = new Background("invalidate", 2);

  public Invalidator(Kernel kernel) {
    this.kernel = kernel;
  }

  /** Safe anywhere. Returns whether the kernel knows the inode. */
  public boolean invalidateAttributes(Node node) {
    return kernel.invalidateAttributes(node.number());
  }

  /** It also writes back what a mapping has changed, and invalidates the attributes. */
  public void invalidatePages(Node node) {
    int fill = node.kernelView().lastFill();
    kernel.invalidatePages(node.number());
    node.kernelView().dropped(fill);
  }

  /** The pages are stale, and go before the next open, lock or attributes. Safe anywhere. */
  public void invalidateSoon(Node node) {
    node.kernelView().markPagesStale();
    dropStalePagesIn(node, SOON_NANOS);
  }

  /** A read or write through the page cache is about to be answered. Safe anywhere. */
  public void endFill(Node node, boolean cacheable) {
    node.kernelView().endFill();
    if (!cacheable) {
      node.kernelView().markPagesStale();
    }
    dropStalePagesIn(node, AFTER_READ_NANOS);
  }

  /** Gives the kernel a size that was learnt after that time, and drops its stale pages. */
  public void catchUp(Node node, long size, long learntAfter) {
    var _ = shrink(node, size, learntAfter);
    reach(node, size, learntAfter);
  }

  /** The same, where the file is only known to be at least so large. */
  public void reach(Node node, long size, long learntAfter) {
    KernelView view = node.kernelView();
    if (view.mayBeShorterThan(size, learntAfter)) {
      // The last page ends in zeros, which the new size would make data.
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

  /** The reply to a request for attributes that was begun at that time. */
  public Attributes reply(Node node, Attributes attributes, long begunAt) {
    KernelView view = node.kernelView();
    long size = attributes.stat().size();
    // Catching up has the kernel drop this reply, which may be the only way for some news.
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

  /** No notification lowers the size, so the kernel is made to ask. False if it can't be. */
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

  /** Those that are likely to have the file open. */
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
