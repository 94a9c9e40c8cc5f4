package io.pcc.cache;

import io.pcc.cache.fs.RemoteChangeTracker;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.store.Copy;
import io.pcc.crds.Quantities;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.Future;
import org.jspecify.annotations.Nullable;

/**
 * Runs the periodic work. Work that needs the origin has its own thread, so that a hung origin
 * doesn't block eviction.
 */
final class Maintenance {
  private static final Duration INTERVAL = Duration.ofMillis(250);

  /** Used while writers could fill a disk within seconds. */
  private static final Duration SHORT_INTERVAL = Duration.ofMillis(20);

  /** Keeps a file whose owner is unresponsive from delaying the other files. */
  private static final Duration ROUND_TIMEOUT = Duration.ofSeconds(1);

  private final Components components;
  private final RemoteChangeTracker remoteChangeTracker;
  private final long halfWindow;
  private volatile Duration coldAfter = Quantities.NEVER;
  private final Scheduler local = Clock.SYSTEM.newScheduler("upkeep", 1);
  private final Scheduler remote = Clock.SYSTEM.newScheduler("revalidate", 1);

  private @Nullable Future<?> nextReclaim;

  Maintenance(Components components, RemoteChangeTracker remoteChangeTracker, Duration revalidate) {
    this.components = components;
    this.remoteChangeTracker = remoteChangeTracker;
    this.halfWindow = revalidate.toNanos() / 2;
  }

  void setColdAfter(Duration time) {
    coldAfter = time;
  }

  void start() {
    local.every(INTERVAL, this::maintainCache);
    remote.every(INTERVAL, () -> Cancellation.withTimeout(ROUND_TIMEOUT, this::maintainOpenFiles));
  }

  void stop() {
    local.stop();
    remote.stop();
  }

  /** The agent doesn't see passthrough writes, so it measures the dirty copies that are open. */
  void measureOpenCopies() {
    for (InodeRef ref : components.handleTable.openFiles()) {
      try (ref;
          var locked = ref.inode().tryLock()) {
        Copy copy = locked == null ? null : ref.inode().dirtyCopy();
        if (copy != null) {
          components.store.updateUsage(copy);
        }
      }
    }
  }

  private void maintainCache() {
    components.store.disks().forEach(disk -> disk.health().probe());
    if (components.store.usableDisks().size() < components.store.disks().size()) {
      components.restoreScheduler.expedite(disk -> !disk.isUsable());
    }
    reclaimSpace();
    components.store.usableDisks().forEach(disk -> disk.index().flushPeriodic());
    components.evictor.detachCold(coldAfter);
    components.offline.flush();
    components.readAhead.trim(false);
    components.originMonitor.report();
    components.restoreScheduler.updateWarning();
    keepOriginFds();
    components.kernel.prune(components.inodes.surplus());
  }

  /** Lets a file that stays open survive both an agent restart and an outsider's unlink. */
  private void keepOriginFds() {
    for (InodeRef ref : components.handleTable.openFiles()) {
      try (ref) {
        components.handleTable.storeOriginFds(ref.inode());
      }
    }
  }

  /** Reschedules itself at the short interval while writers could fill a disk. */
  private void reclaimSpace() {
    measureOpenCopies();
    components.evictor.trim();
    if (nextReclaim != null) {
      nextReclaim.cancel(false);
    }
    nextReclaim =
        components.evictor.isFillingFast()
            ? local.after(SHORT_INTERVAL.toNanos(), this::reclaimSpace)
            : null;
  }

  /**
   * Passthrough I/O, mappings and {@code sendfile} send no requests, so this polls on their behalf
   * for changes by outsiders or other nodes.
   */
  private void maintainOpenFiles() {
    components.detacher.finishDeferred();
    remoteChangeTracker.expire();
    for (InodeRef ref : components.handleTable.openFiles()) {
      try (ref) {
        Inode inode = ref.inode();
        List<OpenFile> handles = inode.handles();
        if (!handles.isEmpty() && isDue(inode, handles)) {
          components.revalidator.check(inode, handles.getFirst().opener());
        }
      } catch (ErrnoException e) {
        // The program gets the error itself when it next needs the origin.
      }
    }
  }

  private boolean isDue(Inode inode, List<OpenFile> handles) {
    boolean leased = components.leases.holds(inode);
    boolean due =
        inode.attributeCache().within(halfWindow) == null || !leased || inode.isSetAside();
    if (!due || handles.stream().noneMatch(OpenFile::writes)) {
      return due;
    }
    // An active writer sends its own requests, and a dirty copy is authoritative.
    try (var locked = inode.tryLock()) {
      return locked != null
          && inode.dirtyCopy() == null
          && handles.stream().anyMatch(OpenFile::reads)
          && (!leased || inode.attributeCache().isUnchangedSince(System.nanoTime() - halfWindow));
    }
  }
}
