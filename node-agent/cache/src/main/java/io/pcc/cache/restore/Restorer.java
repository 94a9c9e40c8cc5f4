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

import io.pcc.cache.copy.BlockVerifier;
import io.pcc.cache.copy.CleanCopies;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.OriginIo;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.report.Warnings;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Checksums;
import io.pcc.cache.store.Copy;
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
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Performs one restore of one file. */
final class Restorer {
  private static final Duration MTIME_WARNING_DURATION = Duration.ofMinutes(10);

  private final DirtyFiles dirty;
  private final InodeIntents intents;
  private final Origin origin;
  private final OriginIo originIo;
  private final CleanCopies cleanCopies;
  private final ConflictFiles conflicts;
  private final Counters counters;
  private final Warnings warnings;
  private final ConflictDetector conflictDetector;

  Restorer(
      DirtyFiles dirty,
      InodeIntents intents,
      Origin origin,
      OriginIo originIo,
      CleanCopies cleanCopies,
      ConflictFiles conflicts,
      Counters counters,
      Warnings warnings) {
    this.dirty = dirty;
    this.intents = intents;
    this.origin = origin;
    this.originIo = originIo;
    this.cleanCopies = cleanCopies;
    this.conflicts = conflicts;
    this.counters = counters;
    this.warnings = warnings;
    conflictDetector = new ConflictDetector(new BlockVerifier(originIo));
  }

  /**
   * Restores a file if it is dirty, after waiting for any running restore of it. The file becomes
   * clean unless a writer remains. A caller that holds the inode's lock blocks writers; other
   * callers don't delay them.
   *
   * @param awaited whether something is waiting for the restore, which exempts it from the
   *     bandwidth limit
   * @param progress receives the offset that the restore has reached
   * @return the path of the conflict file if there was a conflict, or else null
   */
  @Nullable BytePath restore(Inode inode, boolean awaited, LongConsumer progress)
      throws ErrnoException {
    while (true) {
      try {
        return attempt(inode, awaited, progress);
      } catch (RestartException e) {
        // Retry, if the file is still dirty.
      }
    }
  }

  /**
   * A change through the mount has altered the copy's base or path since the attempt's snapshot, or
   * is about to delete the file.
   */
  private static final class RestartException extends ErrnoException {
    RestartException() {
      super(EAGAIN);
    }
  }

  private @Nullable BytePath attempt(Inode inode, boolean awaited, LongConsumer progress)
      throws ErrnoException {
    DirtyFile file;
    Attempt attempt;
    long changes;
    boolean closed;
    InodeRef ref;
    try (var _ = inode.lock()) {
      dirty.awaitIdle(inode);
      file = dirty.get(inode);
      if (file == null) {
        return null;
      }
      changes = file.changes;
      closed = !hasWriters(inode);
      dirty.throwIfLost(inode);
      attempt = begin(file, requireNonNull(inode.dirtyCopy()));
      file.restoring = true;
      file.awaited = awaited;
      ref = file.ref.retain(); // the file's own reference is released as soon as it is clean
    }
    try (ref;
        attempt) {
      return run(file, attempt, () -> closed && file.changes == changes, progress);
    } finally {
      try (var _ = inode.lock()) {
        file.restoring = false;
        file.idle.signalAll();
      }
    }
  }

  boolean hasWriters(Inode inode) {
    FileData fileData = inode.fileData();
    if (fileData.hasWriters()) {
      return true;
    }
    fileData.fds().closeWriter();
    try (Descriptor file = requireNonNull(fileData.copy()).open(O_RDONLY)) {
      return FileLocks.hasWriters(file);
    } catch (ErrnoException e) {
      // Without kernel leases there is no passthrough either, so no hidden writer.
      return !e.is(EINVAL);
    }
  }

  private Attempt begin(DirtyFile dirtyFile, Copy copy) throws ErrnoException {
    try (Descriptor file = copy.open(O_RDONLY)) {
      Stat stat = file.stat();
      boolean resumed = copy.isRestoring();
      BlockHashes hashes = copy.baseHashes();
      Checksums checksums = copy.disk().checksums();
      return new Attempt(
          file.retain(),
          stat,
          copy.destination(),
          copy.base(),
          hashes,
          resumed,
          copy.racyBlocks() != null,
          copy.isForfeited(),
          copy.beginRestore(),
          copy.health(),
          hashes == null ? checksums.begin(copy, stat.size()) : checksums.renew(copy, stat.size()),
          () -> {
            if (dirtyFile.interrupters > 0 || !dirty.contains(dirtyFile)) {
              throw new RestartException();
            }
          });
    }
  }

  private @Nullable BytePath run(
      DirtyFile file, Attempt attempt, BooleanSupplier unchanged, LongConsumer progress)
      throws ErrnoException {
    boolean writing = false;
    Inode inode = file.inode();
    boolean forfeited = attempt.forfeited() || intents.isForfeited(inode);
    try (OriginFile originFile =
        forfeited || file.orphaned ? null : locateUnderLease(inode, attempt)) {
      if (originFile == null) {
        return handleConflict(
            file,
            attempt,
            unchanged,
            forfeited
                ? "this node was released while it was dirty"
                : "an outsider deleted or replaced it");
      }
      if (!(conflictDetector.check(attempt, originFile) instanceof ConflictDetector.Ours ours)) {
        return handleConflict(file, attempt, unchanged, "an outsider changed it");
      }
      // The restoring flag must be durable before the origin changes.
      sync(attempt);
      try (Descriptor target =
          OriginAccess.reopen(originFile.file(), O_WRONLY, attempt.destination().writer())) {
        writing = true;
        BlockHashes hashes = transfer(file, attempt, originFile, target, ours, progress);
        intents.confirm(inode);
        boolean resized = originFile.observed().stat().size() != attempt.stat().size();
        // NFS's reply to the change has the attributes.
        boolean cached = preserveMtime(originFile, attempt, resized) && origin.isNfs();
        Supplier<BytePath> path = attempt.destination()::path;
        // Outside the lock if possible, so that an origin that hangs now doesn't block a writer.
        OriginStat restored =
            cached
                ? origin.observeCached(originFile.file(), path)
                : origin.observe(originFile.file(), path);
        commit(file, attempt, new OriginFile(originFile.file(), restored), hashes, unchanged);
      }
      // So must its removal, or a power cut could bring the dirty copy back over newer data.
      sync(attempt);
      return null;
    } finally {
      if (!writing && !attempt.resumed()) {
        cancelRestore(file);
      }
    }
  }

  private @Nullable OriginFile locateUnderLease(Inode inode, Attempt attempt)
      throws ErrnoException {
    intents.confirm(inode);
    return inode.locate(attempt.destination());
  }

  private BlockHashes transfer(
      DirtyFile file,
      Attempt attempt,
      OriginFile originFile,
      Descriptor target,
      ConflictDetector.Ours ours,
      LongConsumer progress)
      throws ErrnoException {
    Inode inode = file.inode();
    Credentials writer = attempt.destination().writer();
    long size = attempt.stat().size();
    attempt.journal().addSize(size);
    BlockHashes hashes =
        new Transfer(
                originIo,
                attempt.file(),
                size,
                target,
                writer,
                attempt.checksums(),
                () -> {
                  attempt.checkpoint().run();
                  intents.confirm(inode);
                })
            .run(
                ours.hashes(),
                originFile.observed().stat().size(),
                new JournalWriter(
                    attempt,
                    originFile.file(),
                    originIo,
                    bytes -> originIo.restoreLimiter().acquire(bytes, () -> file.awaited)),
                progress);
    writer.runWrite(target::flush);
    return hashes;
  }

  private void cancelRestore(DirtyFile file) {
    try (var _ = file.inode().lock()) {
      if (dirty.contains(file)) {
        requireNonNull(file.inode().dirtyCopy()).cancelRestore();
      }
    }
  }

  /** Tolerates errors, since a failing cache disk must not block the restore. */
  private static void sync(Attempt attempt) {
    attempt.health().bestEffort(attempt.file()::sync);
  }

  /**
   * Returns whether it set the time. The data is already restored, so a permanent error here
   * doesn't keep the file dirty.
   */
  private boolean preserveMtime(OriginFile originFile, Attempt attempt, boolean changed)
      throws ErrnoException {
    Stat now =
        changed ? originFile.observed().stat() : origin.originExecutor().stat(originFile.file());
    Instant wanted = attempt.stat().mtime();
    if (!changed && now.mtime().equals(wanted)) {
      return false;
    }
    try {
      OriginAccess.runAsCallerOrAgent(
          OriginAccess.owner(now),
          () -> Metadata.setTimes(originFile.file(), Timestamp.UNCHANGED, Timestamp.of(wanted)));
      return true;
    } catch (ErrnoException e) {
      if (!e.is(EPERM, EACCES, EOPNOTSUPP, ENOSYS, EINVAL)) {
        throw e;
      }
      warnings.raiseFor(
          MTIME_WARNING_DURATION,
          Warnings.Topic.MTIME,
          "the origin refused the mtime of "
              + attempt.destination().path()
              + " ("
              + e.getMessage()
              + "); such files are restored whole, and get the time of their restore");
      return false;
    }
  }

  private void commit(
      DirtyFile file,
      Attempt attempt,
      OriginFile originFile,
      BlockHashes hashes,
      BooleanSupplier unchanged)
      throws ErrnoException {
    Inode inode = file.inode();
    OriginStat unlockedStat = originFile.observed();
    try (var _ = inode.lock()) {
      boolean current = inode.attributeCache().isCurrent(unlockedStat);
      inode.attributeCache().markChanged();
      if (!dirty.contains(file)) {
        return;
      }
      OriginStat observed =
          current ? unlockedStat : origin.observe(originFile.file(), attempt.destination()::path);
      // If an outsider has moved the file, this is the last attribute update for its open handles.
      inode.attributeCache().update(observed);
      Stat now = observed.stat();
      if (now.size() != attempt.stat().size() || now.links() == 0) {
        throw new ErrnoException(EAGAIN, "an outsider changed it during the restore");
      }
      Version version = Version.of(now);
      boolean clean = unchanged.getAsBoolean();
      requireNonNull(inode.dirtyCopy())
          .markRestored(
              version,
              hashes,
              BlockVerifier.racyBlocksAfterOwnChange(version, inode.clock().now()),
              clean);
      counters.increment(Counter.RESTORES);
      file.lastRestoredStat = attempt.stat();
      if (clean) {
        dirty.remove(inode);
        cleanCopies.commitSoon(inode, attempt.destination().writer());
        inode.kernelCache().invalidateAttributes();
      }
    }
  }

  /**
   * The copy of an open file keeps changing, so the conflict file is written only after the close.
   */
  private @Nullable BytePath handleConflict(
      DirtyFile file, Attempt attempt, BooleanSupplier unchanged, String cause)
      throws ErrnoException {
    Inode inode = file.inode();
    String stillOpen =
        "in conflict: " + cause + "; this node's version will be kept beside it once it is closed";
    try (var _ = inode.lock()) {
      if (!dirty.contains(file)) {
        return null;
      }
      Copy copy = requireNonNull(inode.dirtyCopy());
      if (!copy.base().equals(attempt.base())
          || !copy.destination().path().equals(attempt.destination().path())) {
        throw new RestartException();
      }
      if (inode.fileData().hasRemoteChanges()) {
        throw new ErrnoException(EAGAIN, "another node is changing its names or attributes");
      }
      if (!unchanged.getAsBoolean()) {
        throw new ErrnoException(EIO, stillOpen);
      }
    }
    BytePath keptAs = conflicts.save(attempt, cause);
    try (var _ = inode.lock()) {
      if (dirty.contains(file)) {
        if (!unchanged.getAsBoolean()) {
          throw new ErrnoException(EIO, stillOpen);
        }
        inode.fileData().markChangedByOutsider();
        dirty.remove(inode);
        inode.attributeCache().markChanged();
        inode.kernelCache().invalidateAttributes();
        inode.kernelCache().invalidateSoon();
      }
    }
    return keptAs;
  }
}
