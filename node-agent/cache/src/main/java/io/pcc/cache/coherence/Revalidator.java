package io.pcc.cache.coherence;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.copy.Copies;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.node.Known;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.node.Rules;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Version;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.Attributes;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Collections;
import java.util.List;
import java.util.function.UnaryOperator;

/** Revalidates an inode at the origin when its cached attributes expire, and acts on any change. */
public final class Revalidator {
  /** Writes through a mapping change a dirty file without notice, so its attribute TTL is short. */
  private static final long DIRTY_VALID_NANOS = Duration.ofSeconds(1).toNanos();

  private final long window;
  private final NodeLeases leases;
  private final Rules rules;
  private final Locator locator;
  private final Store store;
  private final Copies copies;
  private final CopyChecker checker;
  private final Invalidator invalidator;
  private final Follower follower;
  private final Offline offline;
  private final DirtyFiles dirty;

  public Revalidator(
      Duration window,
      NodeLeases leases,
      Rules rules,
      Locator locator,
      Store store,
      Copies copies,
      CopyChecker checker,
      Invalidator invalidator,
      Follower follower,
      Offline offline,
      DirtyFiles dirty) {
    this.dirty = dirty;
    this.follower = follower;
    this.offline = offline;
    this.window = window.toNanos();
    this.leases = leases;
    this.rules = rules;
    this.locator = locator;
    this.store = store;
    this.copies = copies;
    this.checker = checker;
    this.invalidator = invalidator;
  }

  /** The inode's attributes as programs should see them, for a reply to the kernel. */
  public Attributes attributes(Node node, Credentials who) throws ErrnoException {
    return leases.routeOpen(
        node,
        modeToLookAt(node),
        () -> attributesHere(node, who),
        owner -> new Attributes(follower.catchUp(node, owner, who), 0));
  }

  /** Like {@link #attributes}, for a caller that holds the lease. */
  public Attributes attributesHere(Node node, Credentials who) throws ErrnoException {
    try (var _ = node.lock()) {
      Observation known = node.known().within(windowOf(node));
      // A writer must be able to continue while the origin is unreachable.
      if (known == null && node.dirtyCopy() != null && node.content().hasWriters()) {
        known = node.known().last();
      }
      if (known != null) {
        return present(node, known);
      }
    }
    Observation observed = ask(node, who);
    try (var _ = node.lock()) {
      return present(node, accept(node, observed, who, true));
    }
  }

  /** Revalidates if due, and loads the inode's copy if it has a valid one. Requires the inode's lock. */
  public Observation withCopy(Node node, Credentials who) throws ErrnoException {
    if (leases.isElsewhere(node)) {
      throw new Owner.Moved("another node has taken it");
    }
    Observation known = node.known().within(windowOf(node));
    Copy copy = copies.load(node);
    if (known != null
        && !node.content().isUnchecked()
        && (copy == null || copy.base().equals(known.version()))) {
      return known;
    }
    return accept(node, known != null ? known : ask(node, who), who);
  }

  /** Revalidates now, and updates the kernel. Call with no lock held. */
  public void check(Node node, Credentials who) throws ErrnoException {
    long begunAt = System.nanoTime();
    Stat stat =
        leases.routeOpen(
            node,
            modeToLookAt(node),
            () -> checkHere(node, who),
            owner -> follower.catchUp(node, owner, who));
    invalidator.catchUp(node, stat.size(), begunAt);
  }

  private Stat checkHere(Node node, Credentials who) throws ErrnoException {
    Observation before = node.known().last();
    boolean unchangedByUs = before != null && node.known().isCurrent(before);
    Observation after = accept(node, ask(node, who), who);
    if (before == null || !before.version().equals(after.version())) {
      invalidator.invalidateAttributes(node);
      if (unchangedByUs) {
        node.kernelView().markPagesStale();
      }
    }
    try (var _ = node.lock()) {
      return withDirtyContent(node, after.stat());
    }
  }

  /** Accepts a stat that another operation obtained, and returns the stat that is now current. */
  public Observation accept(Node node, Observation observed, Credentials who)
      throws ErrnoException {
    try (var _ = node.lock()) {
      return accept(node, observed, who, false);
    }
  }

  /** A dirty file's size and mtime come from its copy. Requires the inode's lock. */
  public Stat withDirtyContent(Node node, Stat stat) throws ErrnoException {
    Copy copy = node.dirtyCopy();
    if (copy == null) {
      return stat;
    }
    Stat own;
    try {
      own = store.stat(copy);
    } catch (ErrnoException e) {
      // It must still be possible to list, overwrite and delete the file. Only access to its data fails.
      if (dirty.isLost(node) && node.handles().isEmpty()) {
        return stat;
      }
      throw e;
    }
    // Rounded as the origin will round it, so that the restore doesn't change the mtime.
    UnaryOperator<Instant> rounded =
        time -> Version.of(stat).isCoarse() ? time.truncatedTo(ChronoUnit.SECONDS) : time;
    Instant ctime = Collections.max(List.of(stat.ctime(), rounded.apply(own.ctime())));
    return stat.withContent(own.size(), own.sectors(), rounded.apply(own.mtime()), ctime);
  }

  /** A file that was deleted at the origin, but is still in use here, keeps its last attributes. */
  private Observation ask(Node node, Credentials who) throws ErrnoException {
    try {
      return offline.observe(node, () -> locator.observe(node, who));
    } catch (ErrnoException e) {
      Observation last = node.known().last();
      if (!e.is(ESTALE, ENOENT) || last == null || !isStillInUse(node)) {
        throw e;
      }
      try (var _ = node.lock()) {
        checker.gone(node);
      }
      Stat stat =
          last.stat()
              .withIdentity(last.stat().inode(), node.names().isEmpty() ? 0 : last.stat().links());
      return new Observation(last.id(), stat, System.nanoTime(), last.settled());
    }
  }

  /** {@code forKernel}: the attributes are about to be sent to the kernel, which would ignore them after an invalidation. */
  Observation accept(Node node, Observation offered, Credentials who, boolean forKernel)
      throws ErrnoException {
    Known known = node.known();
    if (leases.isElsewhere(node)) {
      known.see(offered); // the origin may lag behind the owner, so it can't validate a copy
      return offered;
    }
    if (node.isSetAside()) {
      follower.catchUpWithSuccessor(node);
    }
    Observation last = known.last();
    Observation observed = last != null && last.askedAt() - offered.askedAt() > 0 ? last : offered;
    if (!known.isCurrent(observed) || node.isSetAside()) {
      observed = ask(node, who);
    }
    boolean comparable = last != null && known.isCurrent(last);
    known.see(observed);
    if (last == null || !last.version().equals(observed.version())) {
      offline.saw(observed);
    }
    if (!node.isRegular()) {
      return observed;
    }
    if (node.hasContent() && node.content().isUnchecked() && node.content().hasServedHandles()) {
      invalidator.invalidateSoon(node);
    }
    boolean outdated = checker.check(node, observed, who);
    if (!known.isCurrent(observed) && outdated) {
      known.see(ask(node, who));
    }
    Observation now = requireNonNull(known.last());
    if (outdated) {
      offline.saw(now);
    }
    if (last != null
        && (outdated || (comparable && node.loadedCopy() == null && mayDiffer(last, now)))) {
      tellKernel(node, forKernel);
    }
    return now;
  }

  /** A removed directory may be a working directory, which the kernel doesn't report. */
  private static boolean isStillInUse(Node node) {
    return !node.handles().isEmpty()
        || node.isAnchored()
        || (node.isDirectory() && node.names().isEmpty());
  }

  private static boolean mayDiffer(Observation last, Observation now) {
    return !last.version().equals(now.version()) || (!last.settled() && now.settled());
  }

  /** The kernel drops its pages on a new size or mtime, but only if it applies the reply. */
  private void tellKernel(Node node, boolean forKernel) {
    if (node.handles().stream().anyMatch(handle -> !handle.isPassthrough())) {
      invalidator.invalidateSoon(node);
    }
    if (!forKernel) {
      invalidator.invalidateAttributes(node);
    }
  }

  private Attributes present(Node node, Observation observed) throws ErrnoException {
    return node.dirtyCopy() == null
        ? new Attributes(observed.stat(), validFor(node, observed))
        : new Attributes(
            withDirtyContent(node, observed.stat()),
            Math.min(
                Math.min(window, DIRTY_VALID_NANOS), leases.cacheableFor(node, System.nanoTime())));
  }

  /** The kernel gets only the remaining TTL, so that its TTL and ours don't add up. */
  private long validFor(Node node, Observation observed) {
    return Math.clamp(
        windowOf(node) - (System.nanoTime() - observed.askedAt()),
        0,
        leases.cacheableFor(node, observed.askedAt()));
  }

  private long windowOf(Node node) {
    return rules.bypasses(node)
            || node.isSetAside()
            || leases.cacheableFor(node, System.nanoTime()) == 0
        ? 0
        : window;
  }

  /** Passthrough reads can't be made to wait for data, so the data is updated with the attributes. */
  private static LeaseMode modeToLookAt(Node node) {
    return node.handles().stream().anyMatch(OpenFile::isPassthrough)
        ? LeaseMode.READ
        : LeaseMode.LOOK;
  }
}
