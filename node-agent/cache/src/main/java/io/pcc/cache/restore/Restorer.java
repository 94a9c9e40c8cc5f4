package io.pcc.cache.restore;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOSYS;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.copy.Comparison;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.copy.Settler;
import io.pcc.cache.node.Content;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Located;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeIntents;
import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.Link;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.Pace;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.report.Warnings;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Checksums;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileLocks;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;
import io.pcc.fuse.sys.Timestamp;
import java.time.Duration;
import java.time.Instant;
import java.util.function.BooleanSupplier;
import java.util.function.LongConsumer;
import org.jspecify.annotations.Nullable;

/** Performs one restore of one file. */
public final class Restorer {
  private static final Duration WARN_OF_MTIME_FOR = Duration.ofMinutes(10);

  private final DirtyFiles dirty;
  private final Origin origin;
  private final Locator locator;
  private final Store store;
  private final Copies copies;
  private final Settler settler;
  private final Link link;
  private final Counters counters;
  private final Reconciler reconciler;
  private final ConflictFiles conflicts;
  private final Invalidator invalidator;
  private final NodeIntents intents;
  private final Pace pace;
  private final Warnings warnings;

  public Restorer(
      DirtyFiles dirty,
      Origin origin,
      Locator locator,
      Store store,
      Copies copies,
      Settler settler,
      Link link,
      Invalidator invalidator,
      Counters counters,
      NodeIntents intents,
      Pace pace,
      Warnings warnings) {
    this.dirty = dirty;
    this.origin = origin;
    this.locator = locator;
    this.store = store;
    this.copies = copies;
    this.settler = settler;
    this.link = link;
    this.invalidator = invalidator;
    this.counters = counters;
    this.intents = intents;
    this.pace = pace;
    this.warnings = warnings;
    this.reconciler = new Reconciler(new Comparison(link));
    this.conflicts = new ConflictFiles(origin, link, store.conflicts(), counters);
  }

  /**
   * Restores a file if it is dirty, after waiting for any running restore of it. The file becomes clean unless a writer remains. A caller that holds the inode's lock blocks writers; other callers don't delay them.
   *
   * @param awaited whether something is waiting for the restore, which exempts it from the bandwidth limit
   * @param progress receives the offset that the restore has reached
   * @return the path of the conflict file if there was a conflict, or else null
   */
  @Nullable BytePath restore(Node node, boolean awaited, LongConsumer progress)
      throws ErrnoException {
    while (true) {
      try {
        return attempt(node, awaited, progress);
      } catch (Overtaken e) {
        // Retry, if the file is still dirty.
      }
    }
  }

  /** A change through the mount has altered the copy's base or path since the attempt's snapshot, or is about to delete the file. */
  private static final class Overtaken extends ErrnoException {
    Overtaken() {
      super(EAGAIN);
    }
  }

  private @Nullable BytePath attempt(Node node, boolean awaited, LongConsumer progress)
      throws ErrnoException {
    DirtyFile file;
    Attempt attempt;
    long changes;
    boolean closed;
    Hold hold;
    try (var _ = node.lock()) {
      dirty.awaitIdle(node);
      file = dirty.get(node);
      if (file == null) {
        return null;
      }
      changes = file.changes;
      closed = !hasWriters(node);
      dirty.refuseIfLost(node);
      attempt = begin(file, requireNonNull(node.dirtyCopy()));
      file.restoring = true;
      file.awaited = awaited;
      hold = file.hold.another(); // the file's own reference is released as soon as it is clean
    }
    try (hold;
        attempt) {
      return run(file, attempt, () -> closed && file.changes == changes, progress);
    } finally {
      try (var _ = node.lock()) {
        file.restoring = false;
        file.idle.signalAll();
      }
    }
  }

  /** Whether a handle, or a mapping that outlived its handle, can still write. Requires the inode's lock. */
  boolean hasWriters(Node node) {
    Content content = node.content();
    if (content.hasWriters()) {
      return true;
    }
    content.use().closeWriter();
    try (Descriptor file = store.open(requireNonNull(content.copy()), O_RDONLY)) {
      return FileLocks.hasWriters(file);
    } catch (ErrnoException e) {
      // Without kernel leases there is no passthrough either, so no hidden writer.
      return !e.is(EINVAL);
    }
  }

  private Attempt begin(DirtyFile dirtyFile, Copy copy) throws ErrnoException {
    try (Descriptor file = store.open(copy, O_RDONLY)) {
      Stat stat = file.stat();
      boolean resumed = copy.isRestoring();
      BlockHashes hashes = store.baseHashes(copy);
      Checksums checksums = copy.disk().checksums();
      return new Attempt(
          file.retain(),
          stat,
          copy.destination(),
          copy.base(),
          hashes,
          resumed,
          copy.suspect() != null,
          copy.isForfeited(),
          store.beginRestore(copy),
          copy.health(),
          hashes == null ? checksums.begin(copy, stat.size()) : checksums.renew(copy, stat.size()),
          () -> {
            if (dirtyFile.interrupters > 0 || !dirty.contains(dirtyFile)) {
              throw new Overtaken();
            }
          });
    }
  }

  private @Nullable BytePath run(
      DirtyFile file, Attempt attempt, BooleanSupplier untouched, LongConsumer progress)
      throws ErrnoException {
    boolean writing = false;
    Node node = file.node();
    boolean forfeited = attempt.forfeited() || intents.isForfeited(node);
    try (Located located = forfeited || file.orphaned ? null : locateUnderLease(node, attempt)) {
      if (located == null) {
        return conflict(
            file,
            attempt,
            untouched,
            forfeited
                ? "this node was released while it was dirty"
                : "an outsider deleted or replaced it");
      }
      if (!(reconciler.judge(attempt, located) instanceof Reconciler.Ours ours)) {
        return conflict(file, attempt, untouched, "an outsider changed it");
      }
      // The restoring flag must be durable before the origin changes.
      sync(attempt);
      try (Descriptor target =
          Access.reopen(located.file(), O_WRONLY, attempt.destination().writer())) {
        writing = true;
        BlockHashes hashes = transfer(file, attempt, located, target, ours, progress);
        intents.confirm(node);
        keepMtime(located, attempt);
        commit(file, attempt, located, hashes, untouched);
      }
      // So must its removal, or a power cut could bring the dirty copy back over newer data.
      sync(attempt);
      return null;
    } finally {
      if (!writing && !attempt.resumed()) {
        unmark(file);
      }
    }
  }

  private @Nullable Located locateUnderLease(Node node, Attempt attempt) throws ErrnoException {
    intents.confirm(node);
    return locator.locate(node, attempt.destination());
  }

  private BlockHashes transfer(
      DirtyFile file,
      Attempt attempt,
      Located located,
      Descriptor target,
      Reconciler.Ours ours,
      LongConsumer progress)
      throws ErrnoException {
    Node node = file.node();
    Credentials writer = attempt.destination().writer();
    long size = attempt.stat().size();
    attempt.journal().addSize(size);
    BlockHashes hashes =
        new Transfer(
                link,
                attempt.file(),
                size,
                target,
                writer,
                attempt.checksums(),
                () -> {
                  attempt.checkpoint().run();
                  intents.confirm(node);
                })
            .run(
                ours.hashes(),
                located.observed().stat().size(),
                new Journaling(
                    attempt, located.file(), link, bytes -> pace.take(bytes, () -> file.awaited)),
                progress);
    writer.runWrite(target::flush);
    return hashes;
  }

  private void unmark(DirtyFile file) {
    try (var _ = file.node().lock()) {
      if (dirty.contains(file)) {
        store.cancelRestore(requireNonNull(file.node().dirtyCopy()));
      }
    }
  }

  /** Tolerates errors, since a failing cache disk must not block the restore. */
  private static void sync(Attempt attempt) {
    attempt.health().tolerate(attempt.file()::sync);
  }

  /** The data is already restored, so a permanent error here doesn't keep the file dirty. */
  private void keepMtime(Located located, Attempt attempt) throws ErrnoException {
    Stat now = origin.detours().stat(located.file());
    Instant wanted = attempt.stat().mtime();
    if (now.mtime().equals(wanted)) {
      return;
    }
    try {
      Access.runAsCallerOrAgent(
          Access.owner(now),
          () -> Metadata.setTimes(located.file(), Timestamp.UNCHANGED, Timestamp.of(wanted)));
    } catch (ErrnoException e) {
      if (!e.is(EPERM, EACCES, EOPNOTSUPP, ENOSYS, EINVAL)) {
        throw e;
      }
      warnings.raiseFor(
          WARN_OF_MTIME_FOR,
          Warnings.Topic.MTIME,
          "the origin refused the mtime of "
              + attempt.destination().path()
              + " ("
              + e.getMessage()
              + "); such files are restored whole, and get the time of their restore");
    }
  }

  private void commit(
      DirtyFile file,
      Attempt attempt,
      Located located,
      BlockHashes hashes,
      BooleanSupplier untouched)
      throws ErrnoException {
    Node node = file.node();
    // Stat outside the lock if possible, so that an origin that hangs now doesn't block a writer.
    Observation answer = origin.observe(located.file(), attempt.destination()::path);
    try (var _ = node.lock()) {
      boolean current = node.known().isCurrent(answer);
      node.known().changed();
      if (!dirty.contains(file)) {
        return;
      }
      Observation observed =
          current ? answer : origin.observe(located.file(), attempt.destination()::path);
      // If an outsider has moved the file, this is the last attribute update for its open handles.
      node.known().see(observed);
      Stat now = observed.stat();
      if (now.size() != attempt.stat().size() || now.links() == 0) {
        throw new ErrnoException(EAGAIN, "an outsider changed it during the restore");
      }
      Version version = Version.of(now);
      boolean clean = untouched.getAsBoolean();
      store.restored(
          requireNonNull(node.dirtyCopy()),
          version,
          hashes,
          Comparison.suspectAfterOwnChange(version),
          clean);
      counters.increment(Counter.RESTORES);
      file.restoredAs = attempt.stat();
      if (clean) {
        dirty.remove(node);
        settler.settle(node, attempt.destination().writer());
        invalidator.invalidateAttributes(node);
      }
    }
  }

  /** The copy of an open file keeps changing, so the conflict file is written only after the close. */
  private @Nullable BytePath conflict(
      DirtyFile file, Attempt attempt, BooleanSupplier untouched, String cause)
      throws ErrnoException {
    Node node = file.node();
    String stillOpen =
        "in conflict: " + cause + "; this node's version will be kept beside it once it is closed";
    try (var _ = node.lock()) {
      if (!dirty.contains(file)) {
        return null;
      }
      Copy copy = requireNonNull(node.dirtyCopy());
      if (!copy.base().equals(attempt.base())
          || !copy.destination().path().equals(attempt.destination().path())) {
        throw new Overtaken();
      }
      if (node.content().hasGuestChanges()) {
        throw new ErrnoException(EAGAIN, "another node is changing its names or attributes");
      }
      if (!untouched.getAsBoolean()) {
        throw new ErrnoException(EIO, stillOpen);
      }
    }
    BytePath keptAs = conflicts.keep(attempt, cause);
    try (var _ = node.lock()) {
      if (dirty.contains(file)) {
        if (!untouched.getAsBoolean()) {
          throw new ErrnoException(EIO, stillOpen);
        }
        copies.outdate(node);
        dirty.remove(node);
        node.known().changed();
        invalidator.invalidateAttributes(node);
        invalidator.invalidateSoon(node);
      }
    }
    return keptAs;
  }
}
