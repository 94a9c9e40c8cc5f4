package io.pcc.cache.coherence;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOTDIR;
import static io.pcc.fuse.sys.Errno.ESTALE;

import io.pcc.cache.lease.Waits;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Located;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.node.Rules;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Observation;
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
  /** If another node can change a name, the kernel caches its dentry no longer than this, and a revocation waits for it to expire. Invalidating a dentry would take the directory's lock, which a call that is waiting for that same node may hold. */
  private static final long SHARED_NAME_NANOS = Duration.ofMillis(100).toNanos();

  /** How long after another node's change the origin's client may still cache the old dentry. */
  private static final Duration ORIGIN_REMEMBERS = Duration.ofSeconds(5);

  private static final long A_MOMENT_NANOS = Duration.ofMillis(5).toNanos();

  private static final Duration CLOCKS_AGREE_WITHIN = Duration.ofMinutes(1);

  /** The kernel holds the directory's lock during a lookup or readdir, so these wait no longer than this for a lease. */
  private static final Duration LOCKED_WAIT = Duration.ofMillis(500);

  /** Each retry means that the name was moved to another file during the previous try. */
  private static final int TRIES = 50;

  /** {@code observed} is null unless this lookup went to the origin. */
  private record Found(Hold hold, Node.Name name, Seen seen, @Nullable Observation observed) {}

  private record Draft(Found found, Attributes attributes, long madeAt) {}

  private final long window;
  private final NodeTable nodes;
  private final NodeLeases leases;
  private final Rules rules;
  private final Locator locator;
  private final Revalidator revalidator;
  private final Offline offline;
  private final Sightings sightings = new Sightings();

  public Resolver(
      Duration window,
      NodeTable nodes,
      NodeLeases leases,
      Rules rules,
      Locator locator,
      Revalidator revalidator,
      Offline offline) {
    this.offline = offline;
    this.window = window.toNanos();
    this.nodes = nodes;
    this.leases = leases;
    this.rules = rules;
    this.locator = locator;
    this.revalidator = revalidator;
  }

  /** Resolves a path from the origin's root. Symbolic links are not followed. */
  public Hold resolve(BytePath path, Credentials who) throws ErrnoException {
    if (path.names().stream().anyMatch(BytePath::isDots) || path.split((byte) 0).size() > 1) {
      throw new ErrnoException(EINVAL, "a path may not hold '.', '..' or NUL");
    }
    Hold at = nodes.hold(nodes.root());
    for (BytePath name : path.names()) {
      try (Hold directory = at) {
        if (!directory.node().isDirectory()) {
          throw new ErrnoException(ENOTDIR);
        }
        at = resolve(new Node.Name(directory.node(), name), who);
      }
    }
    return at;
  }

  /** Returns the inode with this file id, if it has a known name. */
  public @Nullable Hold holdIfNamed(FileId id) {
    try (Hold hold = nodes.holdIfPresent(id)) {
      return hold == null || hold.node().names().isEmpty() ? null : hold.another();
    }
  }

  /** Resolves a name at the origin, bypassing the dentry cache. */
  public Hold resolve(Node.Name name, Credentials who) throws ErrnoException {
    leases.look(name.directory());
    return find(name, who, false).hold;
  }

  /**
   * Resolves a name for the kernel, and increments the inode's lookup count. The kernel holds the directory's lock meanwhile, so the wait for the file's lease is left to the next request: the kernel revalidates expired attributes before it uses them.
   *
   * @param lastChance checked for regular files: whether the kernel is retrying, so that the file must outlive its name
   */
  public Entry lookup(Node.Name name, Credentials who, BooleanSupplier lastChance)
      throws ErrnoException {
    if (leases.isShared() && !leases.holds(name.directory())) {
      Waits.within(LOCKED_WAIT, () -> tolerate(() -> leases.look(name.directory())));
    }
    boolean anchoring = false;
    for (int tries = 1; ; tries++) {
      Found found = findUnleased(name, who, tries == 1);
      try (Hold hold = found.hold) {
        Node node = hold.node();
        anchoring =
            anchoring || (leases.isShared() && node.isRegular() && lastChance.getAsBoolean());
        if (anchoring && node.isRegular()) {
          anchor(node, who);
        }
        // A stale size would truncate the cached pages of open handles.
        if (found.observed == null
            || anchoring
            || leases.holds(node)
            || !node.handles().isEmpty()) {
          return publish(draft(found, who));
        }
        return publish(
            new Draft(found, new Attributes(found.observed.stat(), 0), found.seen.askedAt()));
      } catch (ErrnoException e) {
        if (!e.is(ESTALE) || tries == TRIES) {
          throw e;
        }
      }
    }
  }

  /** Looks up one page of a listing, with one message to the coordinator. A name that can't be looked up quickly is omitted; the kernel looks it up when needed. */
  public Map<BytePath, Entry> lookupAll(Node directory, List<BytePath> names, Credentials who) {
    List<Found> found = new ArrayList<>();
    List<Draft> drafts = new ArrayList<>();
    try {
      offline.withoutWaiting(
          () ->
              names.forEach(
                  name ->
                      tolerate(
                          () ->
                              found.add(findUnleased(new Node.Name(directory, name), who, true)))));
      Waits.within(
          LOCKED_WAIT,
          () -> {
            leases.lookAhead(found.stream().map(each -> each.hold.node()).toList());
            found.forEach(each -> tolerate(() -> drafts.add(draft(each, who))));
          });
      Map<BytePath, Entry> entries = new HashMap<>();
      drafts.forEach(draft -> entries.put(draft.found.name.name(), publish(draft)));
      return entries;
    } finally {
      found.forEach(each -> each.hold.close());
    }
  }

  /** Builds the kernel's entry for an inode that had this name at the given time. */
  public Entry entry(Node node, Node.Name name, long seenAt, Credentials who)
      throws ErrnoException {
    try (Hold hold = nodes.hold(node)) {
      return publish(draft(new Found(hold, name, Seen.at(seenAt), null), who));
    }
  }

  /** Timestamps a lookup that is about to be made in the directory. */
  public Seen beforeLookup(Node directory) {
    long now = System.nanoTime();
    return !locator.originCachesNames() || areNamesDue(directory, now)
        ? Seen.at(now)
        : new Seen(now, directory.known().namesCheckedAt());
  }

  public Entry absent(Node directory, Seen seen) {
    return Entry.absent(rules.current().hasBypass() ? 0 : promise(directory, seen));
  }

  /** Looks a name up at the origin, revalidating its client's cached dentry. Acquires no lease. */
  public Observation observe(Node.Name name, Credentials who) throws ErrnoException {
    Node directory = name.directory();
    return offline.lookUp(
        name,
        () -> {
          long now = System.nanoTime();
          if ((leases.isShared() && mayHaveJustChanged(directory))
              || (locator.originCachesNames() && areNamesDue(directory, now))) {
            locator.forgetAtOrigin(name, who);
            directory.known().namesChecked(now);
          }
          return locator.observe(name, who);
        });
  }

  /** Even with a TTL of zero, the kernel has revalidated the directory a moment ago. */
  private boolean areNamesDue(Node directory, long now) {
    return now - directory.known().namesCheckedAt() >= Math.max(window, A_MOMENT_NANOS);
  }

  /** Holds the file open at the origin, since another node may replace it before the caller's next request. */
  private void anchor(Node node, Credentials who) throws ErrnoException {
    try (Located located = locator.locate(node, who);
        Descriptor file = Access.keepOpen(located.file(), who)) {
      if (locator.observe(file, node).stat().links() == 0) {
        throw new ErrnoException(ESTALE);
      }
      try (var _ = node.lock()) {
        node.anchor(file);
      }
    }
  }

  /** If there are other nodes, the caller must acquire the file's lease. */
  private Found findUnleased(Node.Name name, Credentials who, boolean mayRemember)
      throws ErrnoException {
    if (!leases.isShared()) {
      leases.look(name.directory());
    }
    Found found = mayRemember ? remembered(name) : null;
    return found != null ? found : find(name, who, true);
  }

  private Found find(Node.Name name, Credentials who, boolean forKernel) throws ErrnoException {
    sightings.forget(name);
    for (int tries = 0; tries < TRIES; tries++) {
      Seen before = beforeLookup(name.directory());
      Observation observed = observe(name, who);
      try (Hold hold = nodes.holdAt(name, observed)) {
        if (!forKernel || !leases.isShared()) {
          leases.look(hold.node());
        }
        if (takeIn(hold.node(), name, observed, who, forKernel)) {
          return sighted(hold, name, observed, before);
        }
      } catch (ErrnoException e) {
        if (!e.is(ESTALE)) {
          throw e;
        }
      }
    }
    throw new ErrnoException(ESTALE);
  }

  private boolean takeIn(
      Node node, Node.Name name, Observation observed, Credentials who, boolean forKernel)
      throws ErrnoException {
    try (var _ = node.lock()) {
      // Our own rename or unlink may have held the lock, and removed the name from this inode.
      if (nodes.isRetired(node) || !node.names().contains(name)) {
        return false;
      }
      if (node.isDirectory()) {
        locator.sawDirectory(node, observed);
      }
      if (!forKernel || leases.holds(node)) {
        revalidator.accept(node, observed, who, forKernel);
      }
      return true;
    }
  }

  private Found sighted(Hold hold, Node.Name name, Observation observed, Seen before) {
    Seen seen =
        new Seen(
            observed.askedAt(), locator.originCachesNames() ? before.trueAt() : observed.askedAt());
    if (leases.isShared() && !rules.bypasses(hold.node())) {
      sightings.note(name, observed.id(), seen);
    }
    return new Found(hold.another(), name, seen, observed);
  }

  /** While the directory's lease is valid, the kernel's short dentry TTL causes no requests to the origin. */
  private @Nullable Found remembered(Node.Name name) {
    Sightings.Sighting sighting = leases.isShared() ? sightings.of(name) : null;
    if (sighting == null
        || !leases.holds(name.directory())
        || trustIn(name.directory(), sighting.seen()) == 0) {
      return null;
    }
    try (Hold hold = nodes.holdIfPresent(sighting.id())) {
      return hold != null && leases.holds(hold.node()) && hold.node().names().contains(name)
          ? new Found(hold.another(), name, sighting.seen(), null)
          : null;
    }
  }

  private Draft draft(Found found, Credentials who) throws ErrnoException {
    long madeAt = System.nanoTime();
    return new Draft(found, revalidator.attributes(found.hold.node(), who), madeAt);
  }

  /** The leases are checked last, since a revocation can't invalidate a reply that the kernel has not yet received. */
  private Entry publish(Draft draft) {
    Node node = draft.found.hold.node();
    node.known().announced();
    long attributesFor =
        Math.min(draft.attributes.validNanos(), leases.cacheableFor(node, draft.madeAt));
    long nameFor =
        rules.bypasses(node) ? 0 : promise(draft.found.name.directory(), draft.found.seen);
    nodes.remember(node);
    Attributes attributes = new Attributes(draft.attributes.stat(), attributesFor);
    return new Entry(node.number(), node.kernelView().tell(attributes, draft.madeAt), nameFor);
  }

  /** Returns how long the kernel may cache a dentry that was looked up at the given time. */
  private long promise(Node directory, Seen seen) {
    if (!leases.isShared() || trustIn(directory, seen) == 0) {
      return trustIn(directory, seen);
    }
    // Recorded before the lease is rechecked: either a revocation sees the record, or we see the revocation.
    directory.known().promiseNames(SHARED_NAME_NANOS);
    return Math.min(SHARED_NAME_NANOS, trustIn(directory, seen));
  }

  private long trustIn(Node directory, Seen seen) {
    return Math.clamp(
        window - (System.nanoTime() - seen.trueAt()),
        0,
        leases.cacheableFor(directory, seen.askedAt()));
  }

  private boolean mayHaveJustChanged(Node directory) {
    long now = System.nanoTime();
    if (leases.cacheableFor(directory, directory.known().agoOrMade(ORIGIN_REMEMBERS)) > 0) {
      return false;
    }
    Observation known =
        leases.cacheableFor(directory, now) > 0 ? directory.known().within(window) : null;
    return known == null || known.stat().ctime().isAfter(Instant.now().minus(CLOCKS_AGREE_WITHIN));
  }

  private static void tolerate(Credentials.Action action) {
    try {
      action.run();
    } catch (ErrnoException e) {
      // The kernel gets what is known without this result, with a TTL of zero.
    }
  }
}
