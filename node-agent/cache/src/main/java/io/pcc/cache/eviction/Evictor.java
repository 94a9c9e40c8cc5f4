package io.pcc.cache.eviction;

import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.cache.copy.Copies;
import io.pcc.cache.fetch.Fetches;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.Index;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Allocates space to copies, and evicts from the high watermark down to the low one. A tenant with a quota evicts among its own copies, and tenants without a quota can't evict those. */
public final class Evictor {

  /** Creates a copy on a disk, or reserves more space for one. */
  public interface Maker {
    Copy makeOn(Disk disk) throws ErrnoException;
  }

  private volatile long size;
  private volatile Quotas quotas = new Quotas(Map.of());
  private final Store store;
  private final Evictions evictions;
  private final Contest contest = new Contest();
  private volatile long lastCapacity = Long.MAX_VALUE;
  private final Fetches fetches;
  private final Restores restores;
  private final Counters counters;
  private final Headroom headroom = new Headroom();

  /** Held from finding space until that space is allocated. */
  private final Object admission = new Object();

  /** The disks of each pool that has passed its high watermark since the last trim. */
  private final Set<List<Disk>> passedHighMark = ConcurrentHashMap.newKeySet();

  public Evictor(
      Store store,
      NodeTable nodes,
      Copies copies,
      Fetches fetches,
      Restores restores,
      Counters counters) {
    this.store = store;
    this.evictions = new Evictions(store, nodes, copies, counters);
    this.fetches = fetches;
    this.restores = restores;
    this.counters = counters;
  }

  public void setLimits(long bytes, long leastHeadroom, Quotas given) {
    size = bytes;
    headroom.setLeast(leastHeadroom);
    quotas = given;
  }

  public void setPolicy(EvictionPolicy policy) {
    evictions.policy = policy;
  }

  /** How far a read may prefetch without evicting data that it has yet to read. */
  public long roomAhead() {
    return Math.min(size, lastCapacity) / 8;
  }

  public Quotas quotas() {
    return quotas;
  }

  /** The capacity to which the watermarks are relative. */
  public long capacity() {
    return whole(0).space().byteCapacity();
  }

  public long capacityOf(Disk disk) {
    return poolOf(disk, 0).space().byteCapacity();
  }

  /** The most space that a tenant's copies could use at once. */
  public long roomFor(String tenant) {
    return Math.min(quotas.of(tenant), whole(0).space().watermark(Space.HIGH_PERCENT));
  }

  /** Files that are written in a series tend to have the same size. */
  public long expectedOfWriter() {
    return store.disks().stream().mapToLong(Disk::largestDirty).max().orElse(0);
  }

  /**
   * Frees space for a new copy, and creates the copy. Evicts only the minimum; {@link #trim} does the rest.
   *
   * @throws NoRoom if the copy can't fit under the high watermark and the quota
   */
  public Copy admit(Demand demand, Maker maker) throws ErrnoException {
    try {
      return new Admission(demand, null).run(maker);
    } catch (NoRoom e) {
      counters.increment(e.isOutdone() ? Counter.DECLINED_ATTACHES : Counter.REFUSED_ATTACHES);
      throw e;
    }
  }

  /** Like {@link #admit}, for more of the inode's incomplete copy, whose other sections may be evicted. Requires the inode's lock. */
  public void admitMore(Node node, Demand demand, Maker maker) throws ErrnoException {
    var _ = new Admission(demand, node).run(maker);
  }

  /** Evicts for a dirty copy that is about to grow by {@code bytes}, if that can help. */
  public void makeRoom(Copy copy, long bytes) {
    Pool pool = new Pool(List.of(copy.disk()), Long.MAX_VALUE, 0, fetches, headroom);
    if (!pool.space()
        .holding(pool.usage().keptBytes())
        .plus(Math.min(bytes, Long.MAX_VALUE / 2), 0)
        .isAbove(Space.HIGH_PERCENT)) {
      var _ = evictWhile(() -> isAbove(pool, Space.HIGH_PERCENT, bytes, 0), pool, null);
    }
  }

  /** Whether the disk would have headroom for one more passthrough writer, if everything evictable were evicted. */
  public boolean hasHeadroom(Disk disk) {
    Pool pool = poolOf(disk, expectedOfWriter());
    return pool.usage().keptBytes() <= pool.space().ceiling();
  }

  /** Whether the write rate is so high that a disk could fill within seconds. */
  public boolean isRacing() {
    return store.usableDisks().stream()
        .anyMatch(
            disk -> {
              long rate = headroom.rateOf(disk);
              if (rate < Blocks.SIZE) {
                return false;
              }
              Space space = poolOf(disk, 0).space();
              return space.bytes() + 2 * rate > space.ceiling();
            });
  }

  /** Evicts from tenants that are over quota, and down to the low watermark if the high one was passed. If that frees too little, expedites the restores of dirty files, so that they become evictable. */
  public void trim() {
    Pool whole = whole(0);
    headroom.sample(whole.disks());
    lastCapacity = whole.space().byteCapacity();
    boolean stuck = false;
    for (String tenant : whole.tenants(quotas::limits)) {
      stuck |= !evictWhile(() -> isOverQuota(whole, tenant, 0), whole, List.of(tenant));
    }
    if (!trim(whole) || stuck) {
      restores.hurry(_ -> true);
    }
    for (Disk disk : whole.disks()) {
      if ((whole.disks().size() > 1 && !trim(poolOf(disk, 0))) || !hasHeadroom(disk)) {
        restores.hurry(disk::equals);
      }
    }
  }

  /** Deletes some of the copies that have been idle for their rule's {@code coldAfter}, or else for the default. */
  public void detachCold(Duration otherwise) {
    for (Disk disk : store.usableDisks()) {
      for (Index.Row row : disk.index().cold(otherwise, 4 * Evictions.PAGE_OF_VICTIMS)) {
        if (!evictions.detachCold(disk, row.id())) {
          disk.index().touch(row.id());
        }
      }
    }
  }

  private Pool whole(long coming) {
    return new Pool(store.usableDisks(), size, coming, fetches, headroom);
  }

  private Pool poolOf(Disk disk, long coming) {
    return new Pool(List.of(disk), size, coming, fetches, headroom);
  }

  /** Orders the disks by rendezvous hashing, which gives each a share of the files in proportion to the space that it could free. */
  private List<Disk> inOrderFor(FileId id, List<Disk> disks) {
    if (disks.size() == 1) {
      return disks;
    }
    SplittableRandom draws = new SplittableRandom(id.low());
    TreeMap<Double, Disk> byScore = new TreeMap<>();
    for (Disk disk : disks) {
      long room = Math.max(1, poolOf(disk, 0).space().ceiling() - disk.usage().keptBytes());
      byScore.put(draws.nextExponential() / room, disk);
    }
    return List.copyOf(byScore.values());
  }

  /** Returns whether the pool is under its high watermark. */
  private boolean trim(Pool pool) {
    boolean passed = passedHighMark.remove(pool.disks()) || isAbove(pool, Space.HIGH_PERCENT, 0, 0);
    return !passed
        || evictWhile(() -> isAbove(pool, Space.LOW_PERCENT, 0, 0), pool, unprotected(pool))
        || evictWhile(() -> isAbove(pool, Space.HIGH_PERCENT, 0, 0), pool, null);
  }

  private static boolean isAbove(Pool pool, int percent, long moreBytes, long moreInodes) {
    return pool.space().plus(moreBytes, moreInodes).isAbove(percent);
  }

  private boolean isOverQuota(Pool whole, String tenant, long moreBytes) {
    return whole.usageOf(tenant).diskBytes() + moreBytes > quotas.of(tenant);
  }

  /** Null means all tenants. */
  private @Nullable List<String> unprotected(Pool pool) {
    return quotas.bytes().isEmpty() ? null : pool.tenants(tenant -> !quotas.limits(tenant));
  }

  private boolean evictWhile(BooleanSupplier needed, Pool pool, @Nullable List<String> tenants) {
    return evictions.evictWhile(needed, pool, tenants, Evictions.ANY_TIME);
  }

  /** The search for space for one request. */
  private final class Admission {
    private final Demand demand;
    private final @Nullable Node growing;
    private final boolean contested;
    private final long bytes;

    /** The eviction cutoff. Zero until the request needs an eviction. */
    private long usedBefore;

    /** The disks of each pool that this request takes past the high watermark. */
    private final Set<List<Disk>> overfilled = new HashSet<>();

    Admission(Demand demand, @Nullable Node growing) {
      this.demand = demand;
      this.growing = growing;
      contested =
          evictions.policy == EvictionPolicy.FREQUENCY && demand.section() != Demand.REQUIRED;
      // Add a margin for the file system's own blocks. Otherwise the trim would evict for them, bypassing the admission filter.
      bytes =
          demand.bytes()
              + (contested ? Math.min(demand.bytes() / 128, Blocks.SIZE) + 2 * Blocks.PAGE : 0);
    }

    Copy run(Maker maker) throws ErrnoException {
      try {
        return place(maker);
      } finally {
        // Not earlier: a trim that didn't count the new copy would stop above the low watermark.
        passedHighMark.addAll(overfilled);
      }
    }

    private Copy place(Maker maker) throws ErrnoException {
      synchronized (admission) {
        Pool whole = whole(demand.coming());
        if (whole.disks().isEmpty()) {
          throw new ErrnoException(EIO, "the cache has failed");
        }
        if (!fitQuota(whole)) {
          throw new NoRoom("the namespace's quota", contested && usedBefore != 0);
        }
        ErrnoException fault = null;
        for (Disk disk : disks(whole)) {
          List<Pool> pools = Stream.of(poolOf(disk, demand.coming()), whole).distinct().toList();
          if (pools.stream().allMatch(this::canFit) && pools.stream().allMatch(this::fit)) {
            try {
              return maker.makeOn(disk);
            } catch (ErrnoException e) {
              disk.health().report(e);
              fault = e;
            }
          }
        }
        throw fault != null ? fault : new NoRoom("the cache", contested && usedBefore != 0);
      }
    }

    private List<Disk> disks(Pool whole) {
      Copy copy = growing == null ? null : growing.loadedCopy();
      return growing == null
          ? inOrderFor(demand.id(), whole.disks())
          : whole.disks().stream()
              .filter(disk -> copy != null && disk.equals(copy.disk()))
              .toList();
    }

    /** A file that can't fit anyway must not empty the cache in the attempt, here or in {@link #canFit}. */
    private boolean fitQuota(Pool whole) {
      String tenant = demand.tenant();
      return !quotas.limits(tenant)
          || (demand.bytes() + whole.usageOf(tenant).keptBytes() <= quotas.of(tenant)
              && displace(
                  () -> isOverQuota(whole, tenant, demand.bytes()), whole, List.of(tenant)));
    }

    private boolean canFit(Pool pool) {
      long untouchable = pool.usage().keptBytes();
      if (!quotas.bytes().isEmpty() && !quotas.limits(demand.tenant())) {
        untouchable +=
            pool.tenants(quotas::limits).stream()
                .map(pool::usageOf)
                .mapToLong(usage -> usage.diskBytes() - usage.keptBytes())
                .sum();
      }
      return !pool.space().holding(untouchable + bytes).isAbove(Space.HIGH_PERCENT);
    }

    private boolean fit(Pool pool) {
      BooleanSupplier needed =
          () -> isAbove(pool, Space.HIGH_PERCENT, bytes, growing == null ? 1 : 0);
      if (!needed.getAsBoolean()) {
        return true;
      }
      if (!contested) {
        overfilled.add(pool.disks());
      }
      // The second step is for quotas that add up to more than the cache.
      return displace(needed, pool, unprotected(pool))
          || (quotas.limits(demand.tenant()) && displace(needed, pool, null));
    }

    private boolean displace(BooleanSupplier needed, Pool pool, @Nullable List<String> tenants) {
      if (!needed.getAsBoolean()) {
        return true;
      }
      if (usedBefore == 0) {
        usedBefore =
            contested
                ? contest.enter(demand.id(), demand.section(), Index.now())
                : Evictions.ANY_TIME;
      }
      return evictions.evictWhile(needed, pool, tenants, usedBefore)
          || (growing != null && evictions.shedWhile(needed, growing, usedBefore));
    }
  }
}
