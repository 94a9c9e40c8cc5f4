package io.pcc.cache.eviction;

import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.cache.fetch.Fetcher;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.restore.WriteBack;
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

/**
 * Allocates space to copies, and evicts from the high watermark down to the low one. A tenant with
 * a quota evicts among its own copies, and tenants without a quota can't evict those.
 */
public final class Evictor {

  /** Creates a copy on a disk, or reserves more space for one. */
  public interface Allocator {
    Copy allocateOn(Disk disk) throws ErrnoException;
  }

  private volatile long maxBytes;
  private volatile Quotas quotas = new Quotas(Map.of());
  private final Store store;
  private final Fetcher fetcher;
  private final WriteBack writeBack;
  private final Counters counters;
  private final Reclaimer reclaimer;
  private final AdmissionFilter admissionFilter = new AdmissionFilter();
  private volatile long lastCapacity = Long.MAX_VALUE;
  private final Headroom headroom;

  /** Held from finding space until that space is allocated. */
  private final Object admissionLock = new Object();

  /** The disks of each pool that has passed its high watermark since the last trim. */
  private final Set<List<Disk>> passedHighWatermark = ConcurrentHashMap.newKeySet();

  public Evictor(
      Store store, InodeTable inodes, Fetcher fetcher, WriteBack writeBack, Counters counters) {
    this.store = store;
    this.fetcher = fetcher;
    this.writeBack = writeBack;
    this.counters = counters;
    reclaimer = new Reclaimer(store, inodes, counters);
    headroom = new Headroom(inodes.clock());
  }

  public void setLimits(long bytes, long minHeadroom, Quotas newQuotas) {
    maxBytes = bytes;
    headroom.setMinBytes(minHeadroom);
    quotas = newQuotas;
  }

  public void setPolicy(EvictionPolicy policy) {
    reclaimer.policy = policy;
  }

  /** How far a read may prefetch without evicting data that it has yet to read. */
  public long maxReadAhead() {
    return Math.min(maxBytes, lastCapacity) / 8;
  }

  public Quotas quotas() {
    return quotas;
  }

  /** The capacity to which the watermarks are relative. */
  public long capacity() {
    return allDisks(0).space().byteCapacity();
  }

  public long capacityOf(Disk disk) {
    return poolOf(disk, 0).space().byteCapacity();
  }

  /** The most space that a tenant's copies could use at once. */
  public long capacityFor(String tenant) {
    return Math.min(quotas.of(tenant), allDisks(0).space().watermark(Space.HIGH_PERCENT));
  }

  /** Files that are written in a series tend to have the same size. */
  public long expectedWriteSize() {
    return store.disks().stream().mapToLong(Disk::largestDirty).max().orElse(0);
  }

  /**
   * Frees space for a new copy, and creates the copy. Evicts only the minimum; {@link #trim} does
   * the rest.
   *
   * @throws CacheFullException if the copy can't fit under the high watermark and the quota
   */
  public Copy admit(SpaceRequest request, Allocator allocator) throws ErrnoException {
    try {
      Copy copy = new Admission(request, null).run(allocator);
      counters.increment(Counter.ATTACHES);
      return copy;
    } catch (CacheFullException e) {
      counters.increment(e.isDeclined() ? Counter.DECLINED_ATTACHES : Counter.REFUSED_ATTACHES);
      throw e;
    }
  }

  /**
   * Like {@link #admit}, for more of the inode's incomplete copy, whose other sections may be
   * evicted. Requires the inode's lock.
   */
  public void admitMore(Inode inode, SpaceRequest request, Allocator allocator)
      throws ErrnoException {
    var _ = new Admission(request, inode).run(allocator);
  }

  /**
   * Fails unless a copy of this size fits with no eviction, and leaves room for those that are
   * read.
   */
  public void requireFreeRoom(String tenant, long bytes) throws CacheFullException {
    DiskPool all = allDisks(0);
    if (all.disks().isEmpty()
        || isAbove(all, Space.LOW_PERCENT, bytes, 1)
        || (quotas.hasQuota(tenant) && isOverQuota(all, tenant, bytes + quotas.of(tenant) / 10))) {
      throw new CacheFullException("the cache", true);
    }
  }

  /** Evicts for a dirty copy that is about to grow by {@code bytes}, if that can help. */
  public void makeRoom(Copy copy, long bytes) {
    DiskPool pool = new DiskPool(List.of(copy.disk()), Long.MAX_VALUE, 0, fetcher, headroom);
    if (!pool.space()
        .withOnly(pool.usage().unevictableBytes())
        .plus(Math.min(bytes, Long.MAX_VALUE / 2), 0)
        .isAbove(Space.HIGH_PERCENT)) {
      var _ = evictWhile(() -> isAbove(pool, Space.HIGH_PERCENT, bytes, 0), pool, null);
    }
  }

  /**
   * Whether the disk would have headroom for one more passthrough writer, if everything evictable
   * were evicted.
   */
  public boolean hasHeadroom(Disk disk) {
    DiskPool pool = poolOf(disk, expectedWriteSize());
    return pool.usage().unevictableBytes() <= pool.space().ceiling();
  }

  /** Whether the write rate is so high that a disk could fill within seconds. */
  public boolean isFillingFast() {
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

  /**
   * Evicts from tenants that are over quota, and down to the low watermark if the high one was
   * passed. If that frees too little, expedites the restores of dirty files, so that they become
   * evictable.
   */
  public void trim() {
    DiskPool all = allDisks(0);
    headroom.sample(all.disks());
    lastCapacity = all.space().byteCapacity();
    boolean stuck = false;
    for (String tenant : all.tenants(quotas::hasQuota)) {
      stuck |= !evictWhile(() -> isOverQuota(all, tenant, 0), all, List.of(tenant));
    }
    if (!trim(all) || stuck) {
      writeBack.expedite(_ -> true);
    }
    for (Disk disk : all.disks()) {
      if ((all.disks().size() > 1 && !trim(poolOf(disk, 0))) || !hasHeadroom(disk)) {
        writeBack.expedite(disk::equals);
      }
    }
  }

  /**
   * Deletes some of the copies that have been idle for their rule's {@code coldAfter}, or else for
   * the default.
   */
  public void detachCold(Duration defaultColdAfter) {
    for (Disk disk : store.usableDisks()) {
      for (Index.Row row :
          disk.index().cold(defaultColdAfter, 4 * Reclaimer.MAX_BATCH_SIZE, disk.nowMicros())) {
        if (!reclaimer.detachCold(disk, row.id())) {
          disk.index().touch(row.id(), disk.nowMicros());
        }
      }
    }
  }

  private DiskPool allDisks(long expectedBytes) {
    return new DiskPool(store.usableDisks(), maxBytes, expectedBytes, fetcher, headroom);
  }

  private DiskPool poolOf(Disk disk, long expectedBytes) {
    return new DiskPool(List.of(disk), maxBytes, expectedBytes, fetcher, headroom);
  }

  /**
   * Orders the disks by rendezvous hashing, which gives each a share of the files in proportion to
   * the space that it could free.
   */
  private List<Disk> rankDisks(FileId id, List<Disk> disks) {
    if (disks.size() == 1) {
      return disks;
    }
    SplittableRandom random = new SplittableRandom(id.low());
    TreeMap<Double, Disk> byScore = new TreeMap<>();
    for (Disk disk : disks) {
      long available =
          Math.max(1, poolOf(disk, 0).space().ceiling() - disk.usage().unevictableBytes());
      byScore.put(random.nextExponential() / available, disk);
    }
    return List.copyOf(byScore.values());
  }

  /** Returns whether the pool is under its high watermark. */
  private boolean trim(DiskPool pool) {
    boolean passed =
        passedHighWatermark.remove(pool.disks()) || isAbove(pool, Space.HIGH_PERCENT, 0, 0);
    return !passed
        || evictWhile(() -> isAbove(pool, Space.LOW_PERCENT, 0, 0), pool, tenantsWithoutQuota(pool))
        || evictWhile(() -> isAbove(pool, Space.HIGH_PERCENT, 0, 0), pool, null);
  }

  private static boolean isAbove(DiskPool pool, int percent, long moreBytes, long moreInodes) {
    return pool.space().plus(moreBytes, moreInodes).isAbove(percent);
  }

  private boolean isOverQuota(DiskPool all, String tenant, long moreBytes) {
    return all.usageOf(tenant).diskBytes() + moreBytes > quotas.of(tenant);
  }

  /** Null means all tenants. */
  private @Nullable List<String> tenantsWithoutQuota(DiskPool pool) {
    return quotas.bytes().isEmpty() ? null : pool.tenants(tenant -> !quotas.hasQuota(tenant));
  }

  private boolean evictWhile(
      BooleanSupplier needed, DiskPool pool, @Nullable List<String> tenants) {
    return reclaimer.evictWhile(needed, pool, tenants, Reclaimer.ANY_TIME);
  }

  /** The search for space for one request. */
  private final class Admission {
    private final SpaceRequest request;
    private final @Nullable Inode growing;
    private final boolean filtered;
    private final long bytes;

    /** The eviction cutoff. Zero until the request needs an eviction. */
    private long usedBefore;

    /** The disks of each pool that this request takes past the high watermark. */
    private final Set<List<Disk>> overfilled = new HashSet<>();

    Admission(SpaceRequest request, @Nullable Inode growing) {
      this.request = request;
      this.growing = growing;
      filtered =
          reclaimer.policy == EvictionPolicy.FREQUENCY
              && request.section() != SpaceRequest.REQUIRED;
      // Add a margin for the file system's own blocks. Otherwise the trim would evict for them,
      // bypassing the admission filter.
      bytes =
          request.bytes()
              + (filtered ? Math.min(request.bytes() / 128, Blocks.SIZE) + 2 * Blocks.PAGE : 0);
    }

    Copy run(Allocator allocator) throws ErrnoException {
      try {
        return place(allocator);
      } finally {
        // Not earlier: a trim that didn't count the new copy would stop above the low watermark.
        passedHighWatermark.addAll(overfilled);
      }
    }

    private Copy place(Allocator allocator) throws ErrnoException {
      synchronized (admissionLock) {
        DiskPool all = allDisks(request.expectedBytes());
        if (all.disks().isEmpty()) {
          throw new ErrnoException(EIO, "the cache has failed");
        }
        if (!fitQuota(all)) {
          throw new CacheFullException("the namespace's quota", filtered && usedBefore != 0);
        }
        ErrnoException error = null;
        for (Disk disk : disks(all)) {
          List<DiskPool> pools =
              Stream.of(poolOf(disk, request.expectedBytes()), all).distinct().toList();
          if (pools.stream().allMatch(this::canFit) && pools.stream().allMatch(this::fit)) {
            try {
              return allocator.allocateOn(disk);
            } catch (ErrnoException e) {
              disk.health().report(e);
              error = e;
            }
          }
        }
        throw error != null
            ? error
            : new CacheFullException("the cache", filtered && usedBefore != 0);
      }
    }

    private List<Disk> disks(DiskPool all) {
      Copy copy = growing == null ? null : growing.loadedCopy();
      return growing == null
          ? rankDisks(request.id(), all.disks())
          : all.disks().stream().filter(disk -> copy != null && disk.equals(copy.disk())).toList();
    }

    /**
     * A file that can't fit anyway must not empty the cache in the attempt, here or in {@link
     * #canFit}.
     */
    private boolean fitQuota(DiskPool all) {
      String tenant = request.tenant();
      return !quotas.hasQuota(tenant)
          || (request.bytes() + all.usageOf(tenant).unevictableBytes() <= quotas.of(tenant)
              && evictForRequest(
                  () -> isOverQuota(all, tenant, request.bytes()), all, List.of(tenant)));
    }

    private boolean canFit(DiskPool pool) {
      long unevictable = pool.usage().unevictableBytes();
      if (!quotas.bytes().isEmpty() && !quotas.hasQuota(request.tenant())) {
        unevictable +=
            pool.tenants(quotas::hasQuota).stream()
                .map(pool::usageOf)
                .mapToLong(usage -> usage.diskBytes() - usage.unevictableBytes())
                .sum();
      }
      return !pool.space().withOnly(unevictable + bytes).isAbove(Space.HIGH_PERCENT);
    }

    private boolean fit(DiskPool pool) {
      BooleanSupplier needed =
          () -> isAbove(pool, Space.HIGH_PERCENT, bytes, growing == null ? 1 : 0);
      if (!needed.getAsBoolean()) {
        return true;
      }
      if (!filtered) {
        overfilled.add(pool.disks());
      }
      // The second step is for quotas that add up to more than the cache.
      return evictForRequest(needed, pool, tenantsWithoutQuota(pool))
          || (quotas.hasQuota(request.tenant()) && evictForRequest(needed, pool, null));
    }

    private boolean evictForRequest(
        BooleanSupplier needed, DiskPool pool, @Nullable List<String> tenants) {
      if (!needed.getAsBoolean()) {
        return true;
      }
      if (usedBefore == 0) {
        usedBefore =
            filtered
                ? admissionFilter.recordAccess(
                    request.id(), request.section(), pool.disks().getFirst().nowMicros())
                : Reclaimer.ANY_TIME;
      }
      return reclaimer.evictWhile(needed, pool, tenants, usedBefore)
          || (growing != null && reclaimer.evictSectionsWhile(needed, growing, usedBefore));
    }
  }
}
