package io.pcc.cache.namespace;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOTDIR;
import static io.pcc.fuse.sys.Errno.ESTALE;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginStat;
import io.pcc.fuse.Attributes;
import io.pcc.fuse.Entry;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** Resolves a name to an inode, and decides how long the kernel may cache the dentry. */
final class Resolver {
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
  private final Origin origin;
  private final Clock clock;
  private final InodeTable inodes;
  private final Revalidator revalidator;
  private final Offline offline;
  private final DentryCache dentryCache = new DentryCache();

  Resolver(Duration ttl, InodeTable inodes, Revalidator revalidator, Offline offline) {
    this.inodes = inodes;
    this.revalidator = revalidator;
    this.offline = offline;
    this.ttl = ttl.toNanos();
    origin = inodes.origin();
    clock = inodes.clock();
  }

  InodeRef resolve(BytePath path, Credentials caller) throws ErrnoException {
    if (path.names().stream().anyMatch(BytePath::isDotOrDotDot)
        || path.split((byte) 0).size() > 1) {
      throw new ErrnoException(EINVAL, "a path may not hold '.', '..' or NUL");
    }
    InodeRef at = inodes.root().ref();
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

  @Nullable InodeRef refIfNamed(FileId id) {
    try (InodeRef ref = inodes.refIfPresent(id)) {
      return ref == null || ref.inode().names().isEmpty() ? null : ref.retain();
    }
  }

  InodeRef resolve(Inode.Name name, Credentials caller) throws ErrnoException {
    name.directory().lease().acquireLook();
    return find(name, caller, false).ref;
  }

  Entry lookup(Inode.Name name, Credentials caller, BooleanSupplier isKernelRetry)
      throws ErrnoException {
    if (inodes.isShared() && !name.directory().lease().isHeld()) {
      Cancellation.withTimeout(
          clock,
          LOCKED_LEASE_TIMEOUT,
          () -> ignoreErrors(() -> name.directory().lease().acquireLook()));
    }
    boolean holdingOpen = false;
    for (int tries = 1; ; tries++) {
      Lookup lookup = findUnleased(name, caller, tries == 1);
      try (InodeRef ref = lookup.ref) {
        Inode inode = ref.inode();
        // A server's object can't be held open.
        holdingOpen =
            holdingOpen
                || ((inodes.isShared() || !origin.isRemote())
                    && inode.isRegular()
                    && isKernelRetry.getAsBoolean());
        if (holdingOpen && inode.isRegular()) {
          holdForRetry(inode, caller);
        }
        if (holdingOpen) {
          // Without a dentry timeout, the thread's next call can't be taken for this retry.
          Entry entry = publish(prepare(lookup, caller));
          return new Entry(entry.nodeId(), entry.attributes(), 0);
        }
        // A stale size would truncate the cached pages of open handles.
        if (lookup.observed == null || inode.lease().isHeld() || !inode.handles().isEmpty()) {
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
  Map<BytePath, Entry> lookupAll(Inode directory, List<BytePath> names, Credentials caller) {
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
          clock,
          LOCKED_LEASE_TIMEOUT,
          () -> {
            inodes.prefetchLeases(lookups.stream().map(each -> each.ref.inode()).toList());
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
  Entry entry(Inode inode, Inode.Name name, long lookedUpAt, Credentials caller)
      throws ErrnoException {
    try (InodeRef ref = inode.ref()) {
      return publish(prepare(new Lookup(ref, name, LookupTime.at(lookedUpAt), null), caller));
    }
  }

  /** Timestamps a lookup that is about to be made in the directory. */
  LookupTime beforeLookup(Inode directory) {
    long now = clock.nanoTime();
    return !origin.cachesDentries() || areDentriesExpired(directory, now)
        ? LookupTime.at(now)
        : new LookupTime(now, directory.attributeCache().dentriesRevalidatedAt());
  }

  Entry negativeEntry(Inode directory, LookupTime lookupTime) {
    return Entry.absent(
        inodes.rules().current().hasBypass() ? 0 : grantEntryTtl(directory, lookupTime));
  }

  OriginStat observe(Inode.Name name, Credentials caller) throws ErrnoException {
    Inode directory = name.directory();
    return offline.lookUp(
        name,
        () -> {
          long now = clock.nanoTime();
          if ((inodes.isShared() && mayHaveJustChanged(directory))
              || (origin.cachesDentries() && areDentriesExpired(directory, now))) {
            name.revalidateAtOrigin(caller);
            directory.attributeCache().markDentriesRevalidated(now);
          }
          return name.observe(caller);
        });
  }

  /** Even with a TTL of zero, the kernel has revalidated the directory a moment ago. */
  private boolean areDentriesExpired(Inode directory, long now) {
    return now - directory.attributeCache().dentriesRevalidatedAt()
        >= Math.max(ttl, MIN_REVALIDATE_NANOS);
  }

  /**
   * Once a file is deleted, only the origin has its data. So an owner must first restore it, or
   * learn that it has a reader.
   */
  private static void holdForRetry(Inode inode, Credentials caller) throws ErrnoException {
    try {
      inode
          .lease()
          .routeOpen(
              LeaseMode.READ,
              () -> inode,
              owner -> {
                owner.confirm(caller);
                return inode;
              });
    } catch (ErrnoException e) {
      return; // an open would fail the same way, and a stat needs no data
    }
    inode.holdForRetry(caller);
  }

  /** If there are other nodes, the caller must acquire the file's lease. */
  private Lookup findUnleased(Inode.Name name, Credentials caller, boolean useCache)
      throws ErrnoException {
    if (!inodes.isShared()) {
      name.directory().lease().acquireLook();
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
        if (!forKernel || !inodes.isShared()) {
          ref.inode().lease().acquireLook();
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
      if (inode.isRetired() || !inode.names().contains(name)) {
        return false;
      }
      if (inode.isDirectory()) {
        inodes.onDirectoryLookup(inode, observed);
      }
      if (!forKernel || inode.lease().isHeld()) {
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
            origin.cachesDentries() ? before.validAt() : observed.requestedAt());
    if (inodes.isShared() && !ref.inode().isBypassed()) {
      dentryCache.put(name, observed.id(), lookupTime);
    }
    return new Lookup(ref.retain(), name, lookupTime, observed);
  }

  /**
   * While the directory's lease is valid, the kernel's short dentry TTL causes no requests to the
   * origin.
   */
  private @Nullable Lookup findCached(Inode.Name name) {
    DentryCache.CachedDentry cachedDentry = inodes.isShared() ? dentryCache.get(name) : null;
    if (cachedDentry == null
        || !name.directory().lease().isHeld()
        || remainingTtl(name.directory(), cachedDentry.lookupTime()) == 0) {
      return null;
    }
    try (InodeRef ref = inodes.refIfPresent(cachedDentry.id())) {
      return ref != null && ref.inode().lease().isHeld() && ref.inode().names().contains(name)
          ? new Lookup(ref.retain(), name, cachedDentry.lookupTime(), null)
          : null;
    }
  }

  private PendingEntry prepare(Lookup lookup, Credentials caller) throws ErrnoException {
    long preparedAt = clock.nanoTime();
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
            inode.lease().cacheableFor(pendingEntry.preparedAt));
    long entryTtl =
        inode.isBypassed()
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
    if (!inodes.isShared() || remainingTtl(directory, lookupTime) == 0) {
      return remainingTtl(directory, lookupTime);
    }
    // Recorded before the lease is rechecked: either a revocation sees the record, or we see the
    // revocation.
    directory.attributeCache().extendDentryExpiry(SHARED_ENTRY_TTL_NANOS);
    return Math.min(SHARED_ENTRY_TTL_NANOS, remainingTtl(directory, lookupTime));
  }

  private long remainingTtl(Inode directory, LookupTime lookupTime) {
    return Math.clamp(
        ttl - (clock.nanoTime() - lookupTime.validAt()),
        0,
        directory.lease().cacheableFor(lookupTime.requestedAt()));
  }

  private boolean mayHaveJustChanged(Inode directory) {
    long now = clock.nanoTime();
    if (directory.lease().cacheableFor(directory.attributeCache().agoOrCreatedAt(ORIGIN_DENTRY_TTL))
        > 0) {
      return false;
    }
    OriginStat cached =
        directory.lease().cacheableFor(now) > 0 ? directory.attributeCache().within(ttl) : null;
    return cached == null || cached.stat().ctime().isAfter(clock.now().minus(MAX_CLOCK_SKEW));
  }

  private static void ignoreErrors(Credentials.Action action) {
    try {
      action.run();
    } catch (ErrnoException e) {
      // The kernel gets what is known without this result, with a TTL of zero.
    }
  }
}
