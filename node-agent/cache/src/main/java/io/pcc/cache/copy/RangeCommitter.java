package io.pcc.cache.copy;

import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.PartialCopies;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;

/** Makes the data of partial copies durable: syncs the data, and then stores the range map. */
final class RangeCommitter {
  private static final long BATCH_DELAY_NANOS = Duration.ofSeconds(2).toNanos();

  private final Scheduler thread;
  private final Map<Inode, InodeRef> pending = new ConcurrentHashMap<>();

  RangeCommitter(Clock clock) {
    thread = clock.newScheduler("ranges", 1);
  }

  /** Requires the inode's lock. */
  void commitSoon(Inode inode) {
    if (!pending.containsKey(inode)) {
      pending.put(inode, inode.ref());
      Future<?> _ = thread.after(BATCH_DELAY_NANOS, () -> commit(inode));
    }
  }

  void stop() {
    thread.stop();
    List.copyOf(pending.keySet()).forEach(this::commit);
  }

  private void commit(Inode inode) {
    InodeRef ref;
    Copy copy;
    try (var _ = inode.lock()) {
      ref = pending.remove(inode);
      copy = inode.loadedCopy();
    }
    try (ref) {
      if (ref != null && copy != null) {
        copy.health().bestEffort(() -> commit(inode, copy));
      }
    }
  }

  private void commit(Inode inode, Copy copy) throws ErrnoException {
    byte[] ranges;
    int partialEvictions;
    Descriptor file;
    try (var _ = inode.lock()) {
      ranges = isCommittable(inode, copy) ? requireNonNull(copy.coverage()).encode() : null;
      if (ranges == null) {
        return;
      }
      partialEvictions = copy.partialEvictions();
      file = copy.open(O_RDONLY);
    }
    try (file) {
      file.syncData();
    }
    try (var _ = inode.lock()) {
      if (isCommittable(inode, copy) && copy.partialEvictions() == partialEvictions) {
        PartialCopies.commit(copy, ranges);
      } else if (isCommittable(inode, copy)) {
        commitSoon(inode);
      }
    }
  }

  /** A racy fetch may have read data that doesn't match the version. */
  private static boolean isCommittable(Inode inode, Copy copy) {
    Fetch fetch = inode.fileData().fetch();
    return copy.equals(inode.loadedCopy())
        && !copy.isComplete()
        && !copy.isUnlinked()
        && (fetch == null || !fetch.isRacy());
  }
}
