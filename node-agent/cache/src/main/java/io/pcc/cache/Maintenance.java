package io.pcc.cache;

import io.pcc.cache.eviction.Evictor;
import io.pcc.cache.fetch.Fetcher;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.origin.OriginMonitor;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.crds.Quantities;
import io.pcc.time.Scheduler;
import java.time.Duration;
import java.util.concurrent.Future;
import org.jspecify.annotations.Nullable;

/** Runs the periodic work that needs no call to the origin. */
final class Maintenance {
  private static final Duration INTERVAL = Duration.ofMillis(250);

  /** Used while writers could fill a disk within seconds. */
  private static final Duration SHORT_INTERVAL = Duration.ofMillis(20);

  private final Store store;
  private final InodeTable inodes;
  private final WriteBack writeBack;
  private final Evictor evictor;
  private final Fetcher fetcher;
  private final Offline offline;
  private final OriginMonitor originMonitor;
  private final Scheduler thread;
  private volatile Duration coldAfter = Quantities.NEVER;
  private @Nullable Future<?> nextReclaim;

  Maintenance(
      Store store,
      InodeTable inodes,
      WriteBack writeBack,
      Evictor evictor,
      Fetcher fetcher,
      Offline offline,
      OriginMonitor originMonitor) {
    this.store = store;
    this.inodes = inodes;
    this.writeBack = writeBack;
    this.evictor = evictor;
    this.fetcher = fetcher;
    this.offline = offline;
    this.originMonitor = originMonitor;
    thread = inodes.clock().newScheduler("maintenance", 1);
  }

  void setColdAfter(Duration time) {
    coldAfter = time;
  }

  void start() {
    thread.every(INTERVAL, this::maintainCache);
  }

  void stop() {
    thread.stop();
  }

  /** The agent doesn't see passthrough writes, so it measures the dirty copies that are open. */
  void measureOpenCopies() {
    for (InodeRef ref : inodes.handles().openFiles()) {
      try (ref;
          var locked = ref.inode().tryLock()) {
        Copy copy = locked == null ? null : ref.inode().dirtyCopy();
        if (copy != null) {
          copy.updateUsage();
        }
      }
    }
  }

  private void maintainCache() {
    store.disks().forEach(disk -> disk.health().probe());
    if (store.usableDisks().size() < store.disks().size()) {
      writeBack.expedite(disk -> !disk.isUsable());
    }
    reclaimSpace();
    store.usableDisks().forEach(disk -> disk.index().flushPeriodic());
    evictor.detachCold(coldAfter);
    offline.flush();
    fetcher.trimReadAhead();
    originMonitor.report();
    writeBack.updateWarning();
    keepOriginFds();
    inodes.prune();
  }

  /** Lets a file that stays open survive both an agent restart and an outsider's unlink. */
  private void keepOriginFds() {
    for (InodeRef ref : inodes.handles().openFiles()) {
      try (ref) {
        inodes.handles().storeOriginFds(ref.inode());
      }
    }
  }

  /** Reschedules itself at the short interval while writers could fill a disk. */
  private void reclaimSpace() {
    measureOpenCopies();
    evictor.trim();
    if (nextReclaim != null) {
      nextReclaim.cancel(false);
    }
    nextReclaim =
        evictor.isFillingFast() ? thread.after(SHORT_INTERVAL.toNanos(), this::reclaimSpace) : null;
  }
}
