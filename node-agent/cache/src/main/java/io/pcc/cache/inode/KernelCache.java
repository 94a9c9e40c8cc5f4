package io.pcc.cache.inode;

import io.pcc.fuse.Attributes;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.BytePath;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.Future;
import java.util.stream.Stream;

/**
 * Keeps the kernel's size, attributes and page cache for one inode in sync with the agent.
 * Invalidations aren't enough: {@code sendfile}, {@code splice}, AIO and mappings use the kernel's
 * size without revalidating it, and {@linkplain KernelView a reply may be dropped}.
 *
 * <p>Dropping pages waits for the reads and writes that have them locked. Unless a method is marked
 * "safe in any context", call it with no lock held, and never from a request that goes through the
 * page cache.
 */
public final class KernelCache {
  /**
   * Time for the current request to drop the pages itself, or for the kernel to apply its reply.
   */
  private static final long DROP_DELAY_NANOS = Duration.ofMillis(50).toNanos();

  /** Time for a reader to use the pages that it requested. */
  private static final long AFTER_READ_NANOS = Duration.ofMillis(2).toNanos();

  /** How long the kernel may take to process a reply that has been produced. */
  private static final long REPLY_GRACE_NANOS = Duration.ofMillis(100).toNanos();

  private static final long POLL_NANOS = Duration.ofMillis(1).toNanos();

  private static final int MAX_PROCESSES_SEARCHED = 8;

  private final Inode inode;
  private final Kernel kernel;

  KernelCache(Inode inode) {
    this.inode = inode;
    kernel = inode.table.kernel;
  }

  /** Returns whether the kernel knows the inode. Safe in any context. */
  public boolean invalidateAttributes() {
    return kernel.invalidateAttributes(inode.nodeId());
  }

  /** Also writes back pages dirtied through a mapping, and invalidates the attributes. */
  public void invalidatePages() {
    int fill = inode.kernelView().lastFill();
    kernel.invalidatePages(inode.nodeId());
    inode.kernelView().dropped(fill);
  }

  /**
   * Drops a dentry in this directory. Waits for the directory's lock, so never call it from a
   * request.
   */
  public void invalidateDentry(BytePath name) {
    kernel.invalidateEntry(inode.nodeId(), name);
  }

  /** Returns once the kernel caches neither the inode's attributes nor any dentry under it. */
  public void invalidateAll() {
    AttributeCache attributeCache = inode.attributeCache();
    attributeCache.markChanged();
    // The kernel ignores an invalidation that arrives before its first entry for the inode.
    while (!invalidateAttributes() && attributeCache.wasEntrySentWithin(REPLY_GRACE_NANOS)) {
      inode.clock().sleep(POLL_NANOS);
    }
    while (attributeCache.nanosUntilDentriesExpire() > 0) {
      inode.clock().sleep(attributeCache.nanosUntilDentriesExpire());
    }
  }

  /**
   * Marks the pages stale, to be dropped before the next open, lock or getattr. Safe in any
   * context.
   */
  public void invalidateSoon() {
    inode.kernelView().markPagesStale();
    dropStalePagesIn(DROP_DELAY_NANOS);
  }

  /** Call before replying to a read or write through the page cache. Safe in any context. */
  public void endFill(boolean cacheable) {
    inode.kernelView().endFill();
    if (!cacheable) {
      inode.kernelView().markPagesStale();
    }
    dropStalePagesIn(AFTER_READ_NANOS);
  }

  /** Gives the kernel a size that was observed after the given time, and drops its stale pages. */
  public void catchUp(long size, long observedAfter) {
    var _ = shrink(size, observedAfter);
    growTo(size, observedAfter);
  }

  /** Like {@link #catchUp}, if the size is only a lower bound. */
  public void growTo(long size, long observedAfter) {
    KernelView view = inode.kernelView();
    if (view.mayBeShorterThan(size, observedAfter)) {
      // The last page is padded with zeros, which the new size would expose as data.
      dropPagesIfAny();
      kernel.growTo(
          inode.nodeId(),
          size,
          inode.handles().stream()
              .anyMatch(handle -> !handle.isPassthrough() || handle.isDirect()));
      view.pushed(size, observedAfter);
      dropPagesIfAny();
    } else if (view.hasStalePages()) {
      invalidatePages();
    }
  }

  /** Returns the reply to an attribute request that started at the given time. */
  public Attributes reply(Attributes attributes, long startedAt) {
    KernelView view = inode.kernelView();
    long size = attributes.stat().size();
    // Catching up makes the kernel drop this reply, which may be the only way to deliver some
    // changes.
    if (inode.handles().isEmpty()
        || view.isRefreshing()
        || view.hasOtherPermissionsThan(attributes.stat())
        || !shrink(size, startedAt)) {
      dropStalePagesIn(DROP_DELAY_NANOS);
    } else {
      growTo(size, startedAt);
    }
    return view.recordReply(attributes, startedAt);
  }

  /** No notification lowers the size, so this forces a getattr. Returns false if that fails. */
  private boolean shrink(long size, long observedAfter) {
    KernelView view = inode.kernelView();
    if (!view.mayBeLongerThan(size, observedAfter) || !view.beginRefresh(size, observedAfter)) {
      return true;
    }
    boolean done = false;
    try {
      done = kernel.refreshAttributes(view.ino(), processes());
      return done;
    } finally {
      view.endRefresh(done, size);
    }
  }

  /** The processes that are likely to have the file open. */
  private List<Integer> processes() {
    return Stream.concat(
            Request.CURRENT.isBound() ? Stream.of(Request.CURRENT.get().pid()) : Stream.empty(),
            inode.handles().reversed().stream().map(OpenFile::openerPid))
        .filter(pid -> pid != 0)
        .distinct()
        .limit(MAX_PROCESSES_SEARCHED)
        .toList();
  }

  private void dropPagesIfAny() {
    if (inode.kernelView().hasPages()) {
      invalidatePages();
    }
  }

  private void dropStalePagesIn(long nanos) {
    if (inode.kernelView().deferDrop(nanos)) {
      Future<?> _ =
          inode.table.invalidator.after(
              nanos,
              () -> {
                if (inode.kernelView().isDropDue()) {
                  invalidatePages();
                }
              });
    }
  }
}
