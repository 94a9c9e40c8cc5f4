package io.pcc.cache.eviction;

import static io.pcc.fuse.sys.Posix.S_IFREG;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.copy.Copies;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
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

/** Evicts data from the cache: a complete copy whole, and a partial one by sections. Skips dirty and pinned copies, and complete copies that are open or mapped. The caller may hold an inode's lock, so this class never blocks on one. */
final class Evictions {
  static final long ANY_TIME = Long.MAX_VALUE;
  static final int PAGE_OF_VICTIMS = 256;

  private enum Taken {
    NOTHING,
    PART,
    ALL
  }

  private final Store store;
  private final NodeTable nodes;
  private final Copies copies;
  private final Counters counters;
  volatile EvictionPolicy policy = EvictionPolicy.LRU;

  Evictions(Store store, NodeTable nodes, Copies copies, Counters counters) {
    this.store = store;
    this.nodes = nodes;
    this.copies = copies;
    this.counters = counters;
  }

  /** Evicts data last used before the cutoff, from the given tenants or from all if null. Returns whether enough was freed. */
  boolean evictWhile(
      BooleanSupplier needed, Pool pool, @Nullable List<String> tenants, long usedBefore) {
    Victims victims = new Victims(pool.disks(), tenants, policy);
    // Most admissions need one victim, so the batches start small.
    for (int size = 4; needed.getAsBoolean(); size = Math.min(size * 4, PAGE_OF_VICTIMS)) {
      List<Victims.Victim> page = victims.next(size);
      if (page.isEmpty()) {
        return false;
      }
      for (Victims.Victim victim : page) {
        if (victim.row().usedAt() >= usedBefore) {
          return false;
        }
        Taken taken;
        do {
          taken = evict(victim.disk(), victim.row().id(), true, Counter.EVICTIONS);
          if (taken != Taken.NOTHING && !needed.getAsBoolean()) {
            return true;
          }
        } while (taken == Taken.PART);
      }
    }
    return true;
  }

  /** Like {@link #evictWhile}, for the sections of one partial copy. Requires the inode's lock. */
  boolean shedWhile(BooleanSupplier needed, Node node, long usedBefore) {
    while (needed.getAsBoolean()) {
      if (!shed(node, usedBefore)) {
        return false;
      }
    }
    return true;
  }

  /** Returns whether the copy was deleted. */
  boolean detachCold(Disk disk, FileId id) {
    return evict(disk, id, false, Counter.COLD_DETACHES) == Taken.ALL;
  }

  private Taken evict(Disk disk, FileId id, boolean inPart, Counter counter) {
    try (Hold hold = nodes.holdById(id, S_IFREG);
        var locked = hold.node().tryLock()) {
      Node node = hold.node();
      if (locked == null || store.isPinned(id) || !disk.isUsable()) {
        return Taken.NOTHING;
      }
      Copy copy = node.handles().isEmpty() ? copies.load(node) : node.loadedCopy();
      boolean here = copy != null && copy.disk().equals(disk);
      boolean inUse = !node.handles().isEmpty() || node.content().fetch() != null;
      if (copy != null
          && here
          && copy.isPartial()
          && inPart
          && (inUse || node.content().cachedBytes(0) > Coverage.sectionBytes(copy.base().size()))) {
        return shed(node, ANY_TIME) ? Taken.PART : Taken.NOTHING;
      }
      if (inUse) {
        return Taken.NOTHING;
      }
      if (copy == null || !here) {
        disk.discard(id);
        return Taken.ALL;
      }
      if (copy.isDirty()
          || !(copy.isComplete() || copy.isPartial())
          || copies.isHeldByKernel(node)) {
        return Taken.NOTHING;
      }
      copies.drop(node);
      counters.increment(counter);
      return Taken.ALL;
    }
  }

  private boolean shed(Node node, long usedBefore) {
    Copy copy = node.loadedCopy();
    try {
      if (copy == null
          || !copy.isPartial()
          || !new PartialCopies(store).shed(copy, usedBefore, policy == EvictionPolicy.RANDOM)) {
        return false;
      }
    } catch (ErrnoException e) {
      requireNonNull(copy).health().report(e);
      copies.drop(node);
    }
    counters.increment(Counter.PARTIAL_EVICTIONS);
    return true;
  }
}
