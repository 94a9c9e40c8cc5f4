package io.pcc.cache.eviction;

import static io.pcc.fuse.sys.Posix.S_IFREG;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Coverage;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.PartialCopies;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.ErrnoException;
import java.util.List;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Evicts data from the cache: a complete copy whole, and a partial one by sections. Skips dirty and
 * pinned copies, and complete copies that are open or mapped. The caller may hold an inode's lock,
 * so this class never blocks on one.
 */
final class Reclaimer {
  static final long ANY_TIME = Long.MAX_VALUE;
  static final int MAX_BATCH_SIZE = 256;

  private enum Evicted {
    NOTHING,
    PART,
    ALL
  }

  private final Store store;
  private final InodeTable inodes;
  private final Counters counters;
  volatile EvictionPolicy policy = EvictionPolicy.LRU;

  Reclaimer(Store store, InodeTable inodes, Counters counters) {
    this.store = store;
    this.inodes = inodes;
    this.counters = counters;
  }

  /**
   * Evicts data last used before the cutoff, from the given tenants or from all if null. Returns
   * whether enough was freed.
   */
  boolean evictWhile(
      BooleanSupplier needed, DiskPool pool, @Nullable List<String> tenants, long usedBefore) {
    VictimScanner victimScanner = new VictimScanner(pool.disks(), tenants, policy);
    // Most admissions need one victim, so the batches start small.
    for (int size = 4; needed.getAsBoolean(); size = Math.min(size * 4, MAX_BATCH_SIZE)) {
      List<VictimScanner.Victim> batch = victimScanner.next(size);
      if (batch.isEmpty()) {
        return false;
      }
      for (VictimScanner.Victim victim : batch) {
        if (victim.row().usedAt() >= usedBefore) {
          return false;
        }
        Evicted evicted;
        do {
          evicted = evict(victim.disk(), victim.row().id(), true, Counter.EVICTIONS);
          if (evicted != Evicted.NOTHING && !needed.getAsBoolean()) {
            return true;
          }
        } while (evicted == Evicted.PART);
      }
    }
    return true;
  }

  /** Like {@link #evictWhile}, for the sections of one partial copy. Requires the inode's lock. */
  boolean evictSectionsWhile(BooleanSupplier needed, Inode inode, long usedBefore) {
    while (needed.getAsBoolean()) {
      if (!evictSections(inode, usedBefore)) {
        return false;
      }
    }
    return true;
  }

  /** Returns whether the copy was deleted. */
  boolean detachCold(Disk disk, FileId id) {
    return evict(disk, id, false, Counter.COLD_DETACHES) == Evicted.ALL;
  }

  private Evicted evict(Disk disk, FileId id, boolean allowPartial, Counter counter) {
    try (InodeRef ref = inodes.refById(id, S_IFREG);
        var locked = ref.inode().tryLock()) {
      Inode inode = ref.inode();
      if (locked == null || store.isPinned(id) || !disk.isUsable()) {
        return Evicted.NOTHING;
      }
      Copy copy = inode.handles().isEmpty() ? inode.fileData().loadCopy() : inode.loadedCopy();
      boolean onThisDisk = copy != null && copy.disk().equals(disk);
      boolean inUse = !inode.handles().isEmpty() || inode.fileData().fetch() != null;
      if (copy != null
          && onThisDisk
          && copy.isPartial()
          && allowPartial
          && (inUse
              || inode.fileData().cachedBytes(0) > Coverage.sectionBytes(copy.base().size()))) {
        return evictSections(inode, ANY_TIME) ? Evicted.PART : Evicted.NOTHING;
      }
      if (inUse) {
        return Evicted.NOTHING;
      }
      if (copy == null || !onThisDisk) {
        disk.discard(id);
        return Evicted.ALL;
      }
      if (copy.isDirty()
          || !(copy.isComplete() || copy.isPartial())
          || inode.fileData().isHeldByKernel()) {
        return Evicted.NOTHING;
      }
      inode.fileData().dropCopy();
      counters.increment(counter);
      return Evicted.ALL;
    }
  }

  private boolean evictSections(Inode inode, long usedBefore) {
    Copy copy = inode.loadedCopy();
    try {
      if (copy == null
          || !copy.isPartial()
          || !PartialCopies.evictSections(copy, usedBefore, policy == EvictionPolicy.RANDOM)) {
        return false;
      }
    } catch (ErrnoException e) {
      requireNonNull(copy).health().report(e);
      inode.fileData().dropCopy();
    }
    counters.increment(Counter.PARTIAL_EVICTIONS);
    return true;
  }
}
