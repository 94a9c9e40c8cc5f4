package io.pcc.cache.eviction;

import static io.pcc.fuse.sys.Errno.ENOSPC;
import static io.pcc.fuse.sys.Posix.S_IFREG;

import io.pcc.cache.copy.Copies;
import io.pcc.cache.fetch.Fetches;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Index;
import io.pcc.cache.store.Store;
import io.pcc.cache.store.Usage;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * Deletes the least recently used copies: past the high watermark, down to the low one. It passes
 * over what is dirty, pinned, open or mapped. A tenant with a quota makes room among its own
 * copies, and others' are safe from all who have none.
 */
public final class Evictor {
  private static final int PAGE_OF_VICTIMS = 256;

  /** Copies by last use, a page at a time. */
  private interface Victims {
    List<Index.Row> usedAfter(long time, int limit);
  }

  private interface Need {
    boolean stands() throws ErrnoException;
  }

  private volatile long size;
  private volatile Quotas quotas = new Quotas(Map.of());
  private final Store store;
  private final NodeTable nodes;
  private final Copies copies;
  private final Fetches fetches;
  private final Restores restores;
  private final Counters counters;

  /** Held from finding room until the room is taken. */
  private final Object admission = new Object();

  private final AtomicBoolean passedHighMark = new AtomicBoolean();

  public Evictor(
      Store store,
      NodeTable nodes,
      Copies copies,
      Fetches fetches,
      Restores restores,
      Counters counters) {

    this.store = store;
    this.nodes = nodes;
    this.copies = copies;
    this.fetches = fetches;
    this.restores = restores;
    this.counters = counters;
  }

  public void setLimits(long bytes, Quotas given) {
    size = bytes;
    quotas = given;
  }

  public Quotas quotas() {
    return quotas;
  }

  /** The most that a tenant's copies could take at once. */
  public long roomFor(String tenant) throws ErrnoException {
    return Math.min(quotas.of(tenant), space().byteCapacity() / 100 * Space.HIGH_PERCENT);
  }

  public Space space() throws ErrnoException {
    return Space.of(
        store.usage(), fetches.unwrittenBytes(), size, FileSystemStat.of(store.directory().root()));
  }

  /**
   * Makes room for a new copy, and makes the copy. It evicts only what it must; {@link #trim} does
   * the rest.
   *
   * @throws ErrnoException ENOSPC if the copy can't be fitted under the high watermark and the
   *     quota
   */
  public Copy admit(long bytes, String tenant, Credentials.Call<Copy> create)
      throws ErrnoException {
    synchronized (admission) {
      boolean inQuota = fitQuota(tenant, bytes);
      if (!inQuota || !fitCache(tenant, bytes)) {
        counters.increment(Counter.REFUSED_ATTACHES);
        throw new NoRoom(inQuota ? "the cache" : "the namespace's quota");
      }
      return create.call();
    }
  }

  /**
   * Evicts what has grown past its quota; and if the high watermark was passed, down to the low
   * one.
   */
  public void trim() {
    try {
      boolean stuck = false;
      for (String tenant : tenantsWithQuota()) {
        stuck |= !evictWhile(() -> isOverQuota(tenant, 0), of(List.of(tenant)));
      }
      boolean passed = passedHighMark.getAndSet(false) || isAbove(Space.HIGH_PERCENT, 0, 0);
      if (passed && !evictWhile(() -> isAbove(Space.LOW_PERCENT, 0, 0), unprotected())) {
        stuck |= !evictWhile(() -> isAbove(Space.HIGH_PERCENT, 0, 0), everyone());
      }
      if (stuck) {
        restores.hurry();
      }
    } catch (ErrnoException e) {
      store.health().report(e);
    }
  }

  /**
   * Deletes some of the copies that have gone unused for their rule's time, or else for this one.
   */
  public void detachCold(Duration otherwise) {
    for (Index.Row row : store.index().cold(otherwise, 4 * PAGE_OF_VICTIMS)) {
      if (!evict(row.id(), Counter.COLD_DETACHES)) {
        store.index().touch(row.id());
      }
    }
  }

  /** The cache is in order, but has no room for this file. */
  public static final class NoRoom extends ErrnoException {
    NoRoom(String place) {
      super(ENOSPC, "it doesn't fit in " + place);
    }
  }

  private boolean isAbove(int percent, long moreBytes, long moreInodes) throws ErrnoException {
    return space().plus(moreBytes, moreInodes).isAbove(percent);
  }

  /**
   * A file that won't fit anyway must not empty the cache on its way, here or in {@link #fitCache}.
   */
  private boolean fitQuota(String tenant, long bytes) throws ErrnoException {
    return !quotas.limits(tenant)
        || (bytes + usageOf(tenant).keptBytes() <= quotas.of(tenant)
            && evictWhile(() -> isOverQuota(tenant, bytes), of(List.of(tenant))));
  }

  private boolean fitCache(String tenant, long bytes) throws ErrnoException {
    Need room = () -> isAbove(Space.HIGH_PERCENT, bytes, 1);
    if (!room.stands()) {
      return true;
    }
    boolean hasQuota = quotas.limits(tenant);
    long untouchable =
        store.usage().keptBytes()
            + (hasQuota
                ? 0
                : tenantsWithQuota().stream()
                    .map(this::usageOf)
                    .mapToLong(usage -> usage.diskBytes() - usage.keptBytes())
                    .sum());
    Space space = space();
    if (space
        .plus(bytes + untouchable - space.bytes(), -space.inodes())
        .isAbove(Space.HIGH_PERCENT)) {
      return false;
    }
    passedHighMark.set(true);
    // The second step is for quotas that add up to more than the cache.
    return evictWhile(room, unprotected()) || (hasQuota && evictWhile(room, everyone()));
  }

  private boolean isOverQuota(String tenant, long moreBytes) {
    return usageOf(tenant).diskBytes() + moreBytes > quotas.of(tenant);
  }

  private Usage usageOf(String tenant) {
    return store.usageByTenant().getOrDefault(tenant, Usage.NONE);
  }

  private List<String> tenantsWithQuota() {
    return store.usageByTenant().keySet().stream().filter(quotas::limits).toList();
  }

  private Victims everyone() {
    return (time, limit) -> store.index().leastRecentlyUsed(null, time, limit);
  }

  private Victims unprotected() {
    return quotas.bytes().isEmpty()
        ? everyone()
        : of(
            store.usageByTenant().keySet().stream()
                .filter(tenant -> !quotas.limits(tenant))
                .toList());
  }

  private Victims of(List<String> tenants) {
    return (time, limit) ->
        tenants.stream()
            .flatMap(tenant -> store.index().leastRecentlyUsed(tenant, time, limit).stream())
            .sorted(Comparator.comparingLong(Index.Row::usedAt))
            .limit(limit)
            .toList();
  }

  /** Returns whether the need was met. */
  private boolean evictWhile(Need need, Victims victims) throws ErrnoException {
    long after = -1;
    // Most admissions need one victim, so the pages start small.
    for (int size = 4; need.stands(); size = Math.min(size * 4, PAGE_OF_VICTIMS)) {
      List<Index.Row> page = victims.usedAfter(after, size);
      if (page.isEmpty()) {
        return false;
      }
      for (Index.Row victim : page) {
        if (evict(victim.id(), Counter.EVICTIONS) && !need.stands()) {
          return true;
        }
        after = victim.usedAt();
      }
    }
    return true;
  }

  /** The caller may hold another node's lock, so this waits for none. */
  private boolean evict(FileId id, Counter counter) {
    try (Hold hold = nodes.holdById(id, S_IFREG);
        var locked = hold.node().tryLock()) {
      Node node = hold.node();
      if (locked == null
          || !node.handles().isEmpty()
          || store.isPinned(id)
          || !store.health().isUsable()) {
        return false;
      }
      Copy copy = copies.load(node);
      if (copy == null) {
        store.discard(id);
        return true;
      }
      if (copy.isDirty() || !copy.isComplete() || copies.isHeldByKernel(node)) {
        return false;
      }
      copies.drop(node);
      counters.increment(counter);
      return true;
    }
  }
}
