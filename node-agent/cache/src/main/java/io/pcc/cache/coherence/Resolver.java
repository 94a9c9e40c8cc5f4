package io.pcc.cache.coherence;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOTDIR;
import static io.pcc.fuse.sys.Errno.ESTALE;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeLeases;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.Locator;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.inode.RuleEvaluator;
import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.OriginStat;
import io.pcc.fuse.Attributes;
import io.pcc.fuse.Entry;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** Resolves a name to an inode, and decides how long the kernel may cache the dentry. */
public final class Resolver {
  /**
   * If another node can change a name, the kernel caches its dentry no longer than this, and a
   * revocation waits for it to expire. Invalidating a dentry would take the directory's lock, which
   * a call that is waiting for that same node may hold.
   */
  private static final long SHARED_ENTRY_TTL_NANOS = Duration.ofMillis(100).toNanos();

  /** How long after another node's change the origin's client may still cache the old dentry. */
  private static final Duration ORIGIN_DENTRY_TTL = Duration.ofSeconds(5);

  private static final long MIN_REVALIDATE_NANOS = Duration.ofMillis(5).toNanos();

  private static final Duration MAX_CLOCK_SKEW = Duration.ofMinutes(1);

  /**
   * The kernel holds the directory's lock during a lookup or readdir, so these wait no longer than
   * this for a lease.
   */
  private static final Duration LOCKED_LEASE_TIMEOUT = Duration.ofMillis(500);

  /** Each retry means that the name was moved to another file during the previous try. */
  private static final int MAX_TRIES = 50;

  /** {@code observed} is null unless this lookup went to the origin. */
  private record Lookup(
      InodeRef ref, Inode.Name name, LookupTime lookupTime, @Nullable OriginStat observed) {}

  private record PendingEntry(Lookup lookup, Attributes attributes, long preparedAt) {}

  private final long ttl;
  private final InodeTable inodes;
  private final InodeLeases leases;
  private final RuleEvaluator ruleEvaluator;
  private final Locator locator;
  private final Revalidator revalidator;
  private final Offline offline;
  private final DentryCache dentryCache = new DentryCache();

  public Resolver(
      Duration ttl,
      InodeTable inodes,
      InodeLeases leases,
      RuleEvaluator ruleEvaluator,
      Locator locator,
      Revalidator revalidator,
      Offline offline) {
    this.offline = offline;
    this.ttl = ttl.toNanos();
    this.inodes = inodes;
    this.leases = leases;
    this.ruleEvaluator = ruleEvaluator;
    this.locator = locator;
    this.revalidator = revalidator;
  }

  /** Resolves a path from the origin's root. Symbolic links are not followed. */
  public InodeRef resolve(BytePath path, Credentials caller) throws ErrnoException {
    if (path.names().stream().anyMatch(BytePath::isDotOrDotDot)
        || path.split((byte) 0).size() > 1) {
      throw new ErrnoException(EINVAL, "a path may not hold '.', '..' or NUL");
    }
    InodeRef at = inodes.ref(inodes.root());
    for (BytePath name : path.names()) {
      try (InodeRef directory = at) {
        if (!directory.inode().isDirectory()) {
          throw new ErrnoException(ENOTDIR);
        }
        at = resolve(new Inode.Name(directory.inode(), name), caller);
      }
    }
    return at;
  }

  /** Returns the inode with this file id, if it has a known name. */
  public @Nullable InodeRef refIfNamed(FileId id) {
    try (InodeRef ref = inodes.refIfPresent(id)) {
      return ref == null || ref.inode().names().isEmpty() ? null : ref.retain();
    }
  }

  /** Resolves a name at the origin, bypassing the dentry cache. */
  public InodeRef resolve(Inode.Name name, Credentials caller) throws ErrnoException {
    leases.acquireLook(name.directory());
    return find(name, caller, false).ref;
  }

  /**
   * Resolves a name for the kernel, and increments the inode's lookup count. The kernel holds the
   * directory's lock meanwhile, so the wait for the file's lease is left to the next request: the
   * kernel revalidates expired attributes before it uses them.
   *
   * @param isKernelRetry checked for regular files: whether the kernel is retrying, so that the
   *     file must outlive its name
   */
  public Entry lookup(Inode.Name name, Credentials caller, BooleanSupplier isKernelRetry)
      throws ErrnoException {
    if (leases.isShared() && !leases.holds(name.directory())) {
      Cancellation.withTimeout(
          LOCKED_LEASE_TIMEOUT, () -> ignoreErrors(() -> leases.acquireLook(name.directory())));
    }
    boolean holdingOpen = false;
    for (int tries = 1; ; tries++) {
      Lookup lookup = findUnleased(name, caller, tries == 1);
      try (InodeRef ref = lookup.ref) {
        Inode inode = ref.inode();
        holdingOpen =
            holdingOpen || (leases.isShared() && inode.isRegular() && isKernelRetry.getAsBoolean());
        if (holdingOpen && inode.isRegular()) {
          holdOpen(inode, caller);
        }
        // A stale size would truncate the cached pages of open handles.
        if (lookup.observed == null
            || holdingOpen
            || leases.holds(inode)
            || !inode.handles().isEmpty()) {
          return publish(prepare(lookup, caller));
        }
        return publish(
            new PendingEntry(
                lookup,
                new Attributes(lookup.observed.stat(), 0),
                lookup.lookupTime.requestedAt()));
      } catch (ErrnoException e) {
        if (!e.is(ESTALE) || tries == MAX_TRIES) {
          throw e;
        }
      }
    }
  }

  /**
   * Looks up one page of a listing, with one message to the coordinator. A name that can't be
   * looked up quickly is omitted; the kernel looks it up when needed.
   */
  public Map<BytePath, Entry> lookupAll(Inode directory, List<BytePath> names, Credentials caller) {
    List<Lookup> lookups = new ArrayList<>();
    List<PendingEntry> pending = new ArrayList<>();
    try {
      offline.withoutWaiting(
          () ->
              names.forEach(
                  name ->
                      ignoreErrors(
                          () ->
                              lookups.add(
                                  findUnleased(new Inode.Name(directory, name), caller, true)))));
      Cancellation.withTimeout(
          LOCKED_LEASE_TIMEOUT,
          () -> {
            leases.prefetch(lookups.stream().map(each -> each.ref.inode()).toList());
            lookups.forEach(each -> ignoreErrors(() -> pending.add(prepare(each, caller))));
          });
      Map<BytePath, Entry> entries = new HashMap<>();
      pending.forEach(
          pendingEntry -> entries.put(pendingEntry.lookup.name.name(), publish(pendingEntry)));
      return entries;
    } finally {
      lookups.forEach(each -> each.ref.close());
    }
  }

  /** Builds the kernel's entry for an inode that had this name at the given time. */
  public Entry entry(Inode inode, Inode.Name name, long lookedUpAt, Credentials caller)
      throws ErrnoException {
    try (InodeRef ref = inodes.ref(inode)) {
      return publish(prepare(new Lookup(ref, name, LookupTime.at(lookedUpAt), null), caller));
    }
  }

  /** Timestamps a lookup that is about to be made in the directory. */
  public LookupTime beforeLookup(Inode directory) {
    long now = System.nanoTime();
    return !locator.originCachesDentries() || areDentriesExpired(directory, now)
        ? LookupTime.at(now)
        : new LookupTime(now, directory.attributeCache().dentriesRevalidatedAt());
  }

  public Entry negativeEntry(Inode directory, LookupTime lookupTime) {
    return Entry.absent(
        ruleEvaluator.current().hasBypass() ? 0 : grantEntryTtl(directory, lookupTime));
  }

  /** Looks a name up at the origin, revalidating its client's cached dentry. Acquires no lease. */
  public OriginStat observe(Inode.Name name, Credentials caller) throws ErrnoException {
    Inode directory = name.directory();
    return offline.lookUp(
        name,
        () -> {
          long now = System.nanoTime();
          if ((leases.isShared() && mayHaveJustChanged(directory))
              || (locator.originCachesDentries() && areDentriesExpired(directory, now))) {
            locator.revalidateAtOrigin(name, caller);
            directory.attributeCache().markDentriesRevalidated(now);
          }
          return locator.observe(name, caller);
        });
  }

  /** Even with a TTL of zero, the kernel has revalidated the directory a moment ago. */
  private boolean areDentriesExpired(Inode directory, long now) {
    return now - directory.attributeCache().dentriesRevalidatedAt()
        >= Math.max(ttl, MIN_REVALIDATE_NANOS);
  }

  /**
   * Holds the file open at the origin, since another node may replace it before the caller's next
   * request.
   */
  private void holdOpen(Inode inode, Credentials caller) throws ErrnoException {
    try (OriginFile originFile = locator.locate(inode, caller);
        Descriptor file = OriginAccess.keepOpen(originFile.file(), caller)) {
      if (locator.observe(file, inode).stat().links() == 0) {
        throw new ErrnoException(ESTALE);
      }
      try (var _ = inode.lock()) {
        inode.holdOpen(file);
      }
    }
  }

  /** If there are other nodes, the caller must acquire the file's lease. */
  private Lookup findUnleased(Inode.Name name, Credentials caller, boolean useCache)
      throws ErrnoException {
    if (!leases.isShared()) {
      leases.acquireLook(name.directory());
    }
    Lookup lookup = useCache ? findCached(name) : null;
    return lookup != null ? lookup : find(name, caller, true);
  }

  private Lookup find(Inode.Name name, Credentials caller, boolean forKernel)
      throws ErrnoException {
    dentryCache.remove(name);
    for (int tries = 0; tries < MAX_TRIES; tries++) {
      LookupTime before = beforeLookup(name.directory());
      OriginStat observed = observe(name, caller);
      try (InodeRef ref = inodes.refAt(name, observed)) {
        if (!forKernel || !leases.isShared()) {
          leases.acquireLook(ref.inode());
        }
        if (accept(ref.inode(), name, observed, caller, forKernel)) {
          return cacheDentry(ref, name, observed, before);
        }
      } catch (ErrnoException e) {
        if (!e.is(ESTALE)) {
          throw e;
        }
      }
    }
    throw new ErrnoException(ESTALE);
  }

  private boolean accept(
      Inode inode, Inode.Name name, OriginStat observed, Credentials caller, boolean forKernel)
      throws ErrnoException {
    try (var _ = inode.lock()) {
      // Our own rename or unlink may have held the lock, and removed the name from this inode.
      if (inodes.isRetired(inode) || !inode.names().contains(name)) {
        return false;
      }
      if (inode.isDirectory()) {
        locator.onDirectoryLookup(inode, observed);
      }
      if (!forKernel || leases.holds(inode)) {
        revalidator.accept(inode, observed, caller, forKernel);
      }
      return true;
    }
  }

  private Lookup cacheDentry(
      InodeRef ref, Inode.Name name, OriginStat observed, LookupTime before) {
    LookupTime lookupTime =
        new LookupTime(
            observed.requestedAt(),
            locator.originCachesDentries() ? before.validAt() : observed.requestedAt());
    if (leases.isShared() && !ruleEvaluator.bypasses(ref.inode())) {
      dentryCache.put(name, observed.id(), lookupTime);
    }
    return new Lookup(ref.retain(), name, lookupTime, observed);
  }

  /**
   * While the directory's lease is valid, the kernel's short dentry TTL causes no requests to the
   * origin.
   */
  private @Nullable Lookup findCached(Inode.Name name) {
    DentryCache.CachedDentry cachedDentry = leases.isShared() ? dentryCache.get(name) : null;
    if (cachedDentry == null
        || !leases.holds(name.directory())
        || remainingTtl(name.directory(), cachedDentry.lookupTime()) == 0) {
      return null;
    }
    try (InodeRef ref = inodes.refIfPresent(cachedDentry.id())) {
      return ref != null && leases.holds(ref.inode()) && ref.inode().names().contains(name)
          ? new Lookup(ref.retain(), name, cachedDentry.lookupTime(), null)
          : null;
    }
  }

  private PendingEntry prepare(Lookup lookup, Credentials caller) throws ErrnoException {
    long preparedAt = System.nanoTime();
    return new PendingEntry(lookup, revalidator.attributes(lookup.ref.inode(), caller), preparedAt);
  }

  /**
   * The leases are checked last, since a revocation can't invalidate a reply that the kernel has
   * not yet received.
   */
  private Entry publish(PendingEntry pendingEntry) {
    Inode inode = pendingEntry.lookup.ref.inode();
    inode.attributeCache().markEntrySent();
    long attributeTtl =
        Math.min(
            pendingEntry.attributes.validNanos(),
            leases.cacheableFor(inode, pendingEntry.preparedAt));
    long entryTtl =
        ruleEvaluator.bypasses(inode)
            ? 0
            : grantEntryTtl(pendingEntry.lookup.name.directory(), pendingEntry.lookup.lookupTime);
    inodes.addLookup(inode);
    Attributes attributes = new Attributes(pendingEntry.attributes.stat(), attributeTtl);
    return new Entry(
        inode.nodeId(),
        inode.kernelView().recordReply(attributes, pendingEntry.preparedAt),
        entryTtl);
  }

  /** Returns how long the kernel may cache a dentry that was looked up at the given time. */
  private long grantEntryTtl(Inode directory, LookupTime lookupTime) {
    if (!leases.isShared() || remainingTtl(directory, lookupTime) == 0) {
      return remainingTtl(directory, lookupTime);
    }
    // Recorded before the lease is rechecked: either a revocation sees the record, or we see the
    // revocation.
    directory.attributeCache().extendDentryExpiry(SHARED_ENTRY_TTL_NANOS);
    return Math.min(SHARED_ENTRY_TTL_NANOS, remainingTtl(directory, lookupTime));
  }

  private long remainingTtl(Inode directory, LookupTime lookupTime) {
    return Math.clamp(
        ttl - (System.nanoTime() - lookupTime.validAt()),
        0,
        leases.cacheableFor(directory, lookupTime.requestedAt()));
  }

  private boolean mayHaveJustChanged(Inode directory) {
    long now = System.nanoTime();
    if (leases.cacheableFor(directory, directory.attributeCache().agoOrCreatedAt(ORIGIN_DENTRY_TTL))
        > 0) {
      return false;
    }
    OriginStat cached =
        leases.cacheableFor(directory, now) > 0 ? directory.attributeCache().within(ttl) : null;
    return cached == null || cached.stat().ctime().isAfter(Instant.now().minus(MAX_CLOCK_SKEW));
  }

  private static void ignoreErrors(Credentials.Action action) {
    try {
      action.run();
    } catch (ErrnoException e) {
      // The kernel gets what is known without this result, with a TTL of zero.
    }
  }
}
