package io.pcc.cache.namespace;

import static java.util.Objects.requireNonNull;

import com.github.benmanes.caffeine.cache.Caffeine;
import com.github.benmanes.caffeine.cache.LoadingCache;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.AttributeCache;
import io.pcc.cache.inode.CommonXattr;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.LookupTime;
import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.origin.AttributeListing;
import io.pcc.cache.origin.OriginStat;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Revalidates all the files of a directory at once, where the origin's listings carry attributes.
 * It does so for a listing that wants them, and once single lookups have cost as much as a scan
 * would.
 */
final class DirectoryScanner {
  /** What a scan costs for each file. */
  private static final long NANOS_PER_FILE = Duration.ofNanos(100_000).toNanos();

  private static final int MIN_LOOKUPS = 4;

  /** Lookups count for this long, and a scan is not repeated sooner. */
  private static final long MAX_WINDOW_NANOS = Duration.ofSeconds(3).toNanos();

  private static final long XATTR_INTEREST_NANOS = Duration.ofSeconds(30).toNanos();
  private static final int LEASES_PER_MESSAGE = 1024;
  private static final int THREADS = 4;

  /** One directory's recent lookups. Guarded by its own monitor. */
  private static final class Demand {
    /** Held during a scan that other threads wait for, and taken before the monitor. */
    final Object awaitedScan = new Object();

    long windowStart;
    int lookups;
    long lookupNanos;

    /** How many files the last listing had, at least. */
    int files;

    @Nullable Long scannedAt;
    Set<CommonXattr> scannedXattrs = Set.of();
    boolean scanning;
  }

  private final InodeTable inodes;
  private final Revalidator revalidator;
  private final Clock clock;
  private final AttributeListing listing;
  private final Scheduler threads;
  private final LoadingCache<Long, Demand> demands;
  private final Map<CommonXattr, Long> xattrRequestedAt = new ConcurrentHashMap<>();

  DirectoryScanner(InodeTable inodes, Revalidator revalidator) {
    this.inodes = inodes;
    this.revalidator = revalidator;
    clock = inodes.clock();
    listing = new AttributeListing(inodes.origin(), clock);
    threads = clock.newScheduler("scan", THREADS);
    demands =
        Caffeine.newBuilder().maximumSize(1 << 14).executor(Runnable::run).build(_ -> new Demand());
  }

  /** Later scans check which files lack this xattr. */
  void onXattrRequest(CommonXattr xattr) {
    xattrRequestedAt.put(xattr, clock.nanoTime());
  }

  /** Counts a request to the origin for an xattr that a file lacks. */
  void onXattrLookup(Inode file, Credentials caller, long nanos) {
    List<Inode.Name> names = file.names();
    if (file.isRegular() && !names.isEmpty() && !wantedXattrs().isEmpty()) {
      onLookup(names.getFirst().directory(), caller, nanos);
    }
  }

  /** Counts a lookup that went to the origin, and found a regular file. */
  void onLookup(Inode directory, Credentials caller, long nanos) {
    if (!canScan(directory)) {
      return;
    }
    Demand demand = demands.get(directory.nodeId());
    int affordable;
    synchronized (demand) {
      long now = clock.nanoTime();
      if (demand.lookups == 0 || now - demand.windowStart > directory.ttl()) {
        demand.windowStart = now;
        demand.lookups = 0;
        demand.lookupNanos = 0;
      }
      demand.lookupNanos += nanos;
      // Lookups that come this early in the window are likely to go on.
      long expected = Math.clamp(window(directory) / (2 * (now - demand.windowStart + 1)), 1, 32);
      affordable =
          (int) Math.min(Integer.MAX_VALUE, demand.lookupNanos * expected / NANOS_PER_FILE);
      if (++demand.lookups < MIN_LOOKUPS
          || affordable < demand.files
          || !begin(directory, demand)) {
        return;
      }
    }
    InodeRef ref = directory.ref();
    threads.execute(
        () -> {
          try (ref) {
            run(directory, caller, demand, affordable);
          }
        });
  }

  /** Scans a directory on this thread, unless that has just been done, or it has more files. */
  void scan(Inode directory, Credentials caller, int maxFiles) {
    if (canScan(directory)) {
      Demand demand = demands.get(directory.nodeId());
      synchronized (demand) {
        if (maxFiles < demand.files || !begin(directory, demand)) {
          return;
        }
      }
      run(directory, caller, demand, maxFiles);
    }
  }

  /** Like {@link #scan}, but one thread scans, and the others that call this wait for it. */
  void scanOnce(Inode directory, Credentials caller, int maxFiles) {
    synchronized (demands.get(directory.nodeId()).awaitedScan) {
      scan(directory, caller, maxFiles);
    }
  }

  /** Takes no lease, and caches nothing. */
  Map<BytePath, OriginStat> list(Inode directory, Credentials caller) throws ErrnoException {
    Map<BytePath, OriginStat> stats = new HashMap<>();
    if (inodes.origin().listsAttributes()) {
      try (Descriptor open = directory.openDirectory(caller)) {
        listing
            .read(open, directory.path(), caller, List.of(), Integer.MAX_VALUE)
            .entries()
            .forEach(entry -> stats.put(entry.name(), entry.observed()));
      }
    }
    return stats;
  }

  void stop() {
    threads.stop();
  }

  /** Only a cover keeps the results of files that nothing is using. */
  private boolean canScan(Inode directory) {
    return inodes.origin().listsAttributes()
        && directory.ttl() > 0
        && directory.lease().coverOfFiles() != null
        && revalidator.offline().equals(Offline.NEVER);
  }

  /** An NFS listing has no xattrs. */
  private Set<CommonXattr> wantedXattrs() {
    return xattrRequestedAt.entrySet().stream()
        .filter(
            request ->
                !inodes.origin().isNfs()
                    && clock.nanoTime() - request.getValue() < XATTR_INTEREST_NANOS)
        .map(Map.Entry::getKey)
        .collect(Collectors.toSet());
  }

  private static long window(Inode directory) {
    return Math.min(directory.ttl(), MAX_WINDOW_NANOS);
  }

  private boolean begin(Inode directory, Demand demand) {
    Long last = demand.scannedAt;
    if (demand.scanning
        || (last != null
            && clock.nanoTime() - last < window(directory)
            && directory.lease().cacheableFor(last) > 0
            && demand.scannedXattrs.containsAll(wantedXattrs())
            && !directory.attributeCache().hasExpiredSince(last))) {
      return false;
    }
    demand.scanning = true;
    demand.scannedXattrs = wantedXattrs();
    return true;
  }

  private void run(Inode directory, Credentials caller, Demand demand, int maxFiles) {
    long startedAt = clock.nanoTime();
    int files = 0;
    List<InodeRef> unleased = new ArrayList<>();
    try {
      files = listInto(directory, caller, maxFiles, unleased);
      if (unleased.size() >= MIN_LOOKUPS) {
        // Their stats came before their leases, so they are listed again.
        Cancellation.withTimeout(
            clock, Resolver.LOCKED_LEASE_TIMEOUT, () -> acquireLeases(unleased));
        files = listInto(directory, caller, maxFiles, unleased);
      }
    } catch (ErrnoException e) {
      // Single lookups may still work, as in a directory that can be searched but not read.
    } finally {
      unleased.forEach(InodeRef::close);
      synchronized (demand) {
        demand.scanning = false;
        demand.files = files;
        if (files <= maxFiles) {
          demand.scannedAt = startedAt;
          demand.lookups = 0;
        }
      }
    }
  }

  private void acquireLeases(List<InodeRef> files) {
    for (int from = 0;
        from < files.size() && !Cancellation.isCancelled();
        from += LEASES_PER_MESSAGE) {
      List<Inode> batch =
          files.subList(from, Math.min(files.size(), from + LEASES_PER_MESSAGE)).stream()
              .map(InodeRef::inode)
              .toList();
      inodes.prefetchLeases(batch);
      for (Inode file : batch) {
        try {
          if (!Cancellation.isCancelled()) {
            file.lease().acquireLook();
          }
        } catch (ErrnoException e) {
          // The file's own lookup waits for it.
        }
      }
    }
  }

  /** Returns the number of files. */
  private int listInto(Inode directory, Credentials caller, int maxFiles, List<InodeRef> unleased)
      throws ErrnoException {
    List<BytePath> xattrs = wantedXattrs().stream().map(CommonXattr::key).toList();
    AttributeListing.Result result;
    try (Descriptor open = directory.openDirectory(caller)) {
      result = listing.read(open, directory.path(), caller, xattrs, maxFiles);
    }
    for (AttributeListing.Entry entry : result.entries()) {
      Inode.Name name = new Inode.Name(directory, entry.name());
      // What is known of the file stays valid if its ctime is the same.
      try (InodeRef _ = inodes.refIfKnown(name);
          InodeRef ref = inodes.refAtIfCurrent(name, entry.observed())) {
        if (ref != null && !accept(ref.inode(), name, entry, caller)) {
          unleased.add(ref.retain());
        }
      }
    }
    return result.files();
  }

  /** Returns false if the file needs a lease. A file that is in use is left to its own calls. */
  private boolean accept(
      Inode inode, Inode.Name name, AttributeListing.Entry entry, Credentials caller)
      throws ErrnoException {
    OriginStat observed = entry.observed();
    try (var locked = inode.tryLock()) {
      if (locked == null
          || !inode.isRegular()
          || inode.isRetired()
          || inode.isBypassed()
          || !inode.handles().isEmpty()
          || !inode.names().contains(name)) {
        return true;
      }
      inode.lease().tryCover(name, observed);
      if (!inode.lease().isHeld()) {
        return false;
      }
      AttributeCache cache = inode.attributeCache();
      if (cache.isCurrent(observed)
          && revalidator.accept(inode, observed, caller).equals(observed)) {
        inodes.recordLookup(name, inode, LookupTime.at(observed.requestedAt()));
        entry
            .absentXattrs()
            .forEach(xattr -> cache.addAbsentXattr(requireNonNull(CommonXattr.named(xattr))));
      }
      return true;
    }
  }
}
