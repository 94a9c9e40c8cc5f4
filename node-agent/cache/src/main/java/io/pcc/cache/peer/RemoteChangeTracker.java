package io.pcc.cache.peer;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.data.FileIo;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.namespace.Namespace;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Timestamp;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicLong;

/**
 * Tracks the changes that other nodes make at the origin to the names and attributes of a file that
 * this node owns.
 */
final class RemoteChangeTracker {
  /** A node that takes longer is presumed dead, and its change is treated as an outsider's. */
  private static final long TIMEOUT_NANOS = Duration.ofSeconds(30).toNanos();

  private static final int MAX_PENDING = 1024;

  /** The fd still refers to the file if it is renamed. */
  private record PendingChange(InodeRef ref, Descriptor file, Version before, long startedAt) {}

  private final Ownership ownership;
  private final Revalidator revalidator;
  private final WriteBack writeBack;
  private final FileIo fileIo;
  private final Namespace namespace;
  private final Clock clock;
  private final Map<Long, PendingChange> pending = new ConcurrentHashMap<>();

  /** Starts at random, to avoid a previous agent's change numbers, which may still come back. */
  private final AtomicLong nextNumber =
      new AtomicLong(ThreadLocalRandom.current().nextLong(1L << 62));

  RemoteChangeTracker(
      Ownership ownership,
      Revalidator revalidator,
      WriteBack writeBack,
      FileIo fileIo,
      Namespace namespace,
      Clock clock) {
    this.ownership = ownership;
    this.revalidator = revalidator;
    this.writeBack = writeBack;
    this.fileIo = fileIo;
    this.namespace = namespace;
    this.clock = clock;
  }

  void expire() {
    pending.forEach(
        (number, change) -> {
          if (clock.nanoTime() - change.startedAt > TIMEOUT_NANOS
              && pending.remove(number, change)) {
            finish(change);
          }
        });
  }

  long begin(FileId id, Credentials caller, boolean restore) throws ErrnoException {
    if (pending.size() >= MAX_PENDING) {
      throw new Owner.Moved("its owner has too many changes under way");
    }
    try (InodeRef ref = ownership.hold(id)) {
      Inode inode = ref.inode();
      if (restore) {
        writeBack.restoreNow(inode);
      }
      try (var _ = inode.lock()) {
        ownership.require(inode, false);
        writeBack.beforeAddName(inode, null);
        fileIo.openAllAtOrigin(inode);
        try (OriginFile originFile = locate(inode, caller)) {
          long number = nextNumber.incrementAndGet();
          pending.put(
              number,
              new PendingChange(
                  ref.retain(),
                  OriginAccess.keepOpen(originFile.file(), caller),
                  originFile.observed().version(),
                  clock.nanoTime()));
          inode.fileData().addRemoteChanges(1);
          return number;
        }
      }
    }
  }

  void end(FileId id, long number, Owner.Outcome outcome, Credentials caller)
      throws ErrnoException {
    PendingChange change = pending.get(number);
    if (change == null || !change.ref.inode().id().equals(id) || !pending.remove(number, change)) {
      throw new Owner.Moved("its owner knows no such change");
    }
    Inode inode = change.ref.inode();
    try (var _ = inode.lock()) {
      inode.attributeCache().markChanged();
      inode.attributeCache().clearAccessAndXattrs();
      namespace.forgetLookups(inode);
      if (outcome.deleted()) {
        inode.holdOpen(change.file);
        namespace.onDeleted(inode);
      } else {
        applyOutcome(inode, change, outcome, caller);
      }
    } finally {
      finish(change);
    }
  }

  private void applyOutcome(
      Inode inode, PendingChange change, Owner.Outcome outcome, Credentials caller)
      throws ErrnoException {
    Copy copy = inode.dirtyCopy();
    if (copy != null && !outcome.newPath().isEmpty()) {
      copy.setDestinationPath(outcome.newPath());
      writeBack.renamed(inode, outcome.newPath());
    }
    revalidator.afterChange(inode, change.file, caller, change.before, outcome.setMtime());
    OriginStat now = inode.attributeCache().last();
    if (outcome.setMtime() && now != null) {
      fileIo.setMtimeIfDirty(inode, Timestamp.of(now.stat().mtime()));
    }
  }

  private static OriginFile locate(Inode inode, Credentials caller) throws ErrnoException {
    Copy copy = inode.dirtyCopy();
    OriginFile found = copy == null ? null : inode.locate(copy.destination());
    return found != null ? found : inode.locate(caller);
  }

  private void finish(PendingChange change) {
    try (InodeRef ref = change.ref;
        var _ = change.file;
        var _ = ref.inode().lock()) {
      ref.inode().fileData().addRemoteChanges(-1);
      ref.inode().kernelCache().invalidateAttributes();
    }
  }
}
