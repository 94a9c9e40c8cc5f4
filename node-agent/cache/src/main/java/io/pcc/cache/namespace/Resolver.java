package io.pcc.cache.namespace;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOTDIR;
import static io.pcc.fuse.sys.Errno.ESTALE;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.LookupTime;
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
  static final Duration LOCKED_LEASE_TIMEOUT = Duration.ofMillis(500);

  /** Nothing can invalidate the kernel's negative dentries, so a refresh waits them out. */
  private static final long MAX_NEGATIVE_TTL_NANOS = Duration.ofSeconds(3).toNanos();

  /** A page with fewer uncached names than this is looked up name by name. */
  private static final int MIN_NAMES_TO_SCAN = 4;

  /** Each retry means that the name was moved to another file during the previous try. */
  private static final int MAX_TRIES = 50;

  /** {@code observed} is null unless this lookup went to the origin. */
  private record Lookup(
      InodeRef ref, Inode.Name name, LookupTime lookupTime, @Nullable OriginStat observed) {}

  private record PendingEntry(Lookup lookup, Attributes attributes, long preparedAt) {}

  private final Origin origin;
  private final Clock clock;
  private final InodeTable inodes;
  private final Revalidator revalidator;
  private final Offline offline;
  private final DirectoryScanner scanner;
  private final NegativeDentries negativeDentries;
  private final RacyDentries racyDentries;
  private final BooleanSupplier mayBeRetrying;

  Resolver(
      InodeTable inodes,
      Revalidator revalidator,
      DirectoryScanner scanner,
      BooleanSupplier mayBeRetrying) {
    this.inodes = inodes;
    this.revalidator = revalidator;
    this.scanner = scanner;
    this.mayBeRetrying = mayBeRetrying;
    offline = revalidator.offline();
    negativeDentries = new NegativeDentries(inodes);
    origin = inodes.origin();
    clock = inodes.clock();
    racyDentries = new RacyDentries(origin, clock);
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
    return find(name, caller, false, false).ref;
  }

  /** Like {@link #resolve(Inode.Name, Credentials)}, but a valid cached dentry will do. */
  InodeRef resolveCached(Inode.Name name, Credentials caller) throws ErrnoException {
    name.directory().lease().acquireLook();
    return find(name, caller, false, true).ref;
  }

  /** Whether the name is known to be this inode's, so that only an outsider can have changed it. */
  boolean isCached(Inode.Name name, Inode inode) {
    return validLookupTime(name, inode) != null;
  }

  /** The entry for a name that is known to be missing; null if the origin must be asked. */
  @Nullable Entry cachedNegativeEntry(Inode.Name name) {
    LookupTime time =
        usesCache() && !inodes.rules().current().hasBypass() ? negativeDentries.find(name) : null;
    return time != null
            && name.directory().lease().isHeld()
            && remainingTtl(name.directory(), time) > 0
        ? entryWithoutInode(name.directory(), time)
        : null;
  }

  /**
   * This node has created the directory, and has had its lease since before any other node could.
   */
  void onEmptyDirectory(Inode directory) {
    negativeDentries.addEmptyDirectory(directory);
  }

  /** Call once a change of these names has its leases. Run the result before they are released. */
  Runnable beginChange(List<Inode.Name> names, Credentials caller) {
    long startedAt = clock.nanoTime();
    return () -> racyDentries.onChanged(names, startedAt, caller);
  }

  void onFileCreated() {
    negativeDentries.onCreate();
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
      Lookup lookup = findUnleased(name, caller, tries == 1 && !isForced(name));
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
   *
   * @param scanUpTo the directory is scanned first if it has no more files than this
   */
  Map<BytePath, Entry> lookupAll(
      Inode directory, List<BytePath> names, int scanUpTo, Credentials caller) {
    List<Lookup> lookups = new ArrayList<>();
    List<PendingEntry> pending = new ArrayList<>();
    try {
      if (origin.listsAttributes() && countUncached(directory, names) >= MIN_NAMES_TO_SCAN) {
        scanner.scan(directory, caller, scanUpTo);
      }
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
    inodes.recordLookup(name, inode, LookupTime.at(lookedUpAt));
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

  /** The origin has just been found to lack the name. */
  Entry negativeEntry(Inode.Name name, LookupTime lookupTime) {
    if (inodes.rules().current().hasBypass()) {
      return Entry.absent(0);
    }
    negativeDentries.add(name, lookupTime);
    return entryWithoutInode(name.directory(), lookupTime);
  }

  private Entry entryWithoutInode(Inode directory, LookupTime lookupTime) {
    long ttl = Math.min(MAX_NEGATIVE_TTL_NANOS, grantEntryTtl(directory, lookupTime));
    if (!inodes.isShared()) {
      directory.attributeCache().extendDentryExpiry(ttl);
    }
    return Entry.absent(ttl);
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
          return racyDentries.observe(name, caller);
        });
  }

  /** Even with a TTL of zero, the kernel has revalidated the directory a moment ago. */
  private boolean areDentriesExpired(Inode directory, long now) {
    long revalidatedAt = directory.attributeCache().dentriesRevalidatedAt();
    return now - revalidatedAt >= Math.max(directory.ttl(), MIN_REVALIDATE_NANOS)
        || directory.attributeCache().hasExpiredSince(revalidatedAt);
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
    return find(name, caller, true, useCache);
  }

  private Lookup find(Inode.Name name, Credentials caller, boolean forKernel, boolean useCache)
      throws ErrnoException {
    // Held throughout, since most of what is known of the file stays valid if its ctime is the
    // same.
    try (InodeRef known = inodes.refIfKnown(name)) {
      LookupTime cached = known != null && useCache ? validLookupTime(name, known.inode()) : null;
      if (known != null && cached != null) {
        return new Lookup(known.retain(), name, cached, null);
      }
      long startedAt = clock.nanoTime();
      Lookup lookup = findAtOrigin(name, caller, forKernel);
      if (useCache && lookup.ref.inode().isRegular()) {
        scanner.onLookup(name.directory(), caller, clock.nanoTime() - startedAt);
      }
      return lookup;
    }
  }

  private Lookup findAtOrigin(Inode.Name name, Credentials caller, boolean forKernel)
      throws ErrnoException {
    inodes.forgetLookup(name);
    for (int tries = 0; tries < MAX_TRIES; tries++) {
      LookupTime before = beforeLookup(name.directory());
      OriginStat observed = observe(name, caller);
      try (InodeRef ref = inodes.refAt(name, observed)) {
        if (inodes.isShared()) {
          tryCover(ref.inode(), name, observed);
        }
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

  private static void tryCover(Inode inode, Inode.Name name, OriginStat observed) {
    try (var _ = inode.lock()) {
      if (!inode.isRetired() && name.equals(inode.names().stream().findFirst().orElse(null))) {
        inode.lease().tryCover(name, observed);
      }
    }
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
    inodes.recordLookup(name, ref.inode(), lookupTime);
    return new Lookup(ref.retain(), name, lookupTime, observed);
  }

  /**
   * While the directory's lease is valid, the kernel's short dentry TTL causes no requests to the
   * origin.
   */
  private @Nullable LookupTime validLookupTime(Inode.Name name, Inode inode) {
    LookupTime time = name.lookupTimeOf(inode);
    return time != null
            && usesCache()
            && name.directory().lease().isHeld()
            && remainingTtl(name.directory(), time) > 0
            && inode.lease().isHeld()
            && !inode.isBypassed()
            && !inode.isRetired()
        ? time
        : null;
  }

  /**
   * A single node's kernel keeps a dentry for as long as the agent does. It asks again only to be
   * sure, as for {@code O_EXCL}.
   */
  private boolean isForced(Inode.Name name) {
    return !inodes.isShared() && inodes.hasSentEntry(name);
  }

  /** The kernel's one retry must find what the origin has now. */
  private boolean usesCache() {
    return !mayBeRetrying.getAsBoolean();
  }

  private long countUncached(Inode directory, List<BytePath> names) {
    return names.stream()
        .map(name -> new Inode.Name(directory, name))
        .filter(
            name -> {
              try (InodeRef known = inodes.refIfKnown(name)) {
                return known == null || !isCached(name, known.inode());
              }
            })
        .limit(MIN_NAMES_TO_SCAN)
        .count();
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
    if (directory.attributeCache().hasExpiredSince(lookupTime.validAt())) {
      return 0;
    }
    return Math.clamp(
        directory.ttl() - (clock.nanoTime() - lookupTime.validAt()),
        0,
        directory.lease().cacheableFor(lookupTime.requestedAt()));
  }

  private boolean mayHaveJustChanged(Inode directory) {
    long now = clock.nanoTime();
    // One stat of the directory under this lease has revalidated all of an NFS client's dentries.
    if (origin.cachesDentries()
        && directory.lease().cacheableFor(directory.attributeCache().dentriesRevalidatedAt()) > 0) {
      return false;
    }
    if (directory.lease().cacheableFor(directory.attributeCache().agoOrCreatedAt(ORIGIN_DENTRY_TTL))
        > 0) {
      return false;
    }
    OriginStat cached =
        directory.lease().cacheableFor(now) > 0
            ? directory.attributeCache().within(directory.ttl())
            : null;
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
