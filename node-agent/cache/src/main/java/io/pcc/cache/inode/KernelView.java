package io.pcc.cache.inode;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.pcc.fuse.Attributes;
import io.pcc.fuse.sys.Stat;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.concurrent.TimeUnit;

/**
 * What the kernel may have cached of one inode: bounds on its size, and whether it has pages. Times
 * are on {@link Clock#nanoTime}.
 *
 * <p>A reply doesn't reliably set the kernel's size. The kernel silently drops a reply that an
 * invalidation has overtaken; {@code lseek} and {@code read} then use the old size.
 */
public final class KernelView {
  private static final long NOT_REPORTED = Long.MAX_VALUE;
  private static final long MAX_STALE_NANOS = Duration.ofMillis(250).toNanos();
  private static final long REFRESH_WAIT_NANOS = Duration.ofSeconds(1).toNanos();

  @GuardedBy("this")
  private long minSize = NOT_REPORTED;

  @GuardedBy("this")
  private long maxSize;

  @GuardedBy("this")
  private long lastSize;

  @GuardedBy("this")
  private long ino;

  @GuardedBy("this")
  private int lastPermissions;

  @GuardedBy("this")
  private boolean refreshing;

  /** A size observed before this time may be too large. */
  @GuardedBy("this")
  private long truncatedAt;

  /** A size observed before this time may be too small. */
  @GuardedBy("this")
  private long grownAt;

  // Each request that may fill the page cache has a sequence number. The numbers wrap around.
  @GuardedBy("this")
  private int lastFill;

  @GuardedBy("this")
  private int lastStaleFill;

  @GuardedBy("this")
  private int lastDroppedFill;

  @GuardedBy("this")
  private int fillsInFlight;

  @GuardedBy("this")
  private long staleSince;

  @GuardedBy("this")
  private long dropAt;

  private final Clock clock;

  KernelView(Clock clock) {
    this.clock = clock;
    truncatedAt = clock.nanoTime() - Duration.ofDays(1).toNanos();
    grownAt = truncatedAt;
  }

  /** An earlier agent may have told the kernel anything. */
  synchronized void inherit() {
    minSize = 0;
    maxSize = Long.MAX_VALUE;
    lastFill++;
  }

  /** Records a reply that was started at the given time, and returns the attributes to send. */
  public synchronized Attributes recordReply(Attributes attributes, long startedAt) {
    Stat stat = attributes.stat();
    minSize = Math.min(minSize, stat.size());
    lastSize = startedAt - grownAt > 0 ? stat.size() : Math.max(lastSize, stat.size());
    mayReach(stat.size());
    ino = stat.inode();
    lastPermissions = permissionsOf(stat);
    return hasStalePages() ? new Attributes(stat, 0) : attributes;
  }

  public synchronized boolean hasOtherPermissionsThan(Stat stat) {
    return permissionsOf(stat) != lastPermissions;
  }

  /** The inode number that programs see. */
  public synchronized long ino() {
    return ino;
  }

  /** The size that the kernel has, unless it has dropped a reply. */
  public synchronized long lastSize() {
    return lastSize;
  }

  /** The kernel sets this size itself, after a program's truncation. */
  public synchronized void truncated(long size) {
    minSize = size;
    maxSize = size;
    lastSize = size;
    truncatedAt = clock.nanoTime();
    grownAt = truncatedAt;
  }

  /** The kernel raises its size to this itself, after a program's write. */
  public synchronized void wroteUpTo(long end) {
    minSize = Math.max(minSize, end);
    lastSize = Math.max(lastSize, end);
    mayReach(end);
  }

  /** Passthrough writes may have raised the kernel's size to this. */
  public synchronized void mayReach(long size) {
    if (size > maxSize) {
      maxSize = size;
      grownAt = clock.nanoTime();
    }
  }

  /** A short read into the page cache may set the kernel's size. */
  public synchronized void endedAt(long end) {
    minSize = Math.min(minSize, end);
  }

  public synchronized boolean mayBeShorterThan(long size, long observedAt) {
    return size > minSize && observedAt - truncatedAt > 0;
  }

  public synchronized boolean mayBeLongerThan(long size, long observedAt) {
    return size < maxSize && observedAt - grownAt > 0;
  }

  /**
   * A size was pushed to the kernel. If a truncation overtook it, the kernel requests the size
   * anyway.
   */
  public synchronized void pushed(long size, long observedAt) {
    if (observedAt - truncatedAt > 0) {
      wroteUpTo(size);
    } else {
      mayReach(size);
    }
  }

  /** Waits for another thread's refresh. If this returns true, call {@link #endRefresh}. */
  public synchronized boolean beginRefresh(long size, long observedAt) {
    long deadline = clock.nanoTime() + REFRESH_WAIT_NANOS;
    try {
      while (refreshing && deadline - clock.nanoTime() > 0) {
        TimeUnit.NANOSECONDS.timedWait(this, deadline - clock.nanoTime());
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
    if (refreshing || !mayBeLongerThan(size, observedAt)) {
      return false;
    }
    refreshing = true;
    return true;
  }

  /** A failed refresh isn't retried: the next reply has to set the size. */
  public synchronized void endRefresh(boolean done, long size) {
    refreshing = false;
    maxSize = done ? Math.max(size, lastSize) : size;
    notifyAll();
  }

  /** Whether a getattr request may come from the agent itself. */
  public synchronized boolean isRefreshing() {
    return refreshing;
  }

  /** Call when a read or write arrives through the page cache. */
  public synchronized void beginFill() {
    lastFill++;
    fillsInFlight++;
  }

  public synchronized void endFill() {
    fillsInFlight--;
  }

  public synchronized int lastFill() {
    return lastFill;
  }

  /** The pages of all fills up to this one have been dropped. */
  public synchronized void dropped(int fill) {
    if (fill - lastDroppedFill > 0) {
      lastStaleFill = lastStaleFill - fill > 0 ? lastStaleFill : fill;
      lastDroppedFill = fill;
      staleSince = clock.nanoTime();
    }
  }

  public synchronized boolean hasPages() {
    return lastFill != lastDroppedFill;
  }

  public synchronized void markPagesStale() {
    if (!hasStalePages()) {
      staleSince = clock.nanoTime();
    }
    lastStaleFill = lastFill;
  }

  public synchronized boolean hasStalePages() {
    return lastStaleFill - lastDroppedFill > 0;
  }

  /** Defers dropping stale pages by this delay. Returns whether there are any. */
  public synchronized boolean deferDrop(long nanos) {
    dropAt = clock.nanoTime() + nanos;
    return hasStalePages();
  }

  /** Dropping pages during a read would only cause them to be read again. */
  public synchronized boolean isDropDue() {
    long now = clock.nanoTime();
    return hasStalePages()
        && ((now - dropAt >= 0 && fillsInFlight == 0) || now - staleSince > MAX_STALE_NANOS);
  }

  private static int permissionsOf(Stat stat) {
    return (stat.uid() * 0x9E3779B1 + stat.gid()) * 0x85EBCA6B + stat.mode();
  }
}
