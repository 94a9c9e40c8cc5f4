package io.pcc.cache.copy;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.util.stream.Collectors.groupingBy;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.time.Duration;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;

/**
 * Makes clean copies durable. Verifies the racy blocks, which were read before the file's version
 * had settled, then syncs the data, then commits the copy.
 */
final class CopyCommitter {
  /** With more copies than this queued, one {@code syncfs} is cheaper than syncing each copy. */
  private static final int SYNC_EACH_UP_TO = 32;

  private static final long BATCH_DELAY_NANOS = Duration.ofMillis(200).toNanos();

  /** A copy's state when it was queued. Any later change to the copy queues it again. */
  private record Job(InodeRef ref, Copy copy, Version base) {
    boolean isValid() {
      return copy.equals(ref.inode().loadedCopy()) && !copy.isDirty() && copy.base().equals(base);
    }
  }

  private final BlockVerifier blockVerifier;
  private final Clock clock;
  private final Scheduler verifyThreads;
  private final Scheduler commitThread;
  private final RangeCommitter rangeCommitter;
  private final Set<Job> unverified = ConcurrentHashMap.newKeySet();
  private final BlockingQueue<Job> uncommitted = new LinkedBlockingQueue<>();
  private final AtomicBoolean commitScheduled = new AtomicBoolean();

  CopyCommitter(BlockVerifier blockVerifier, Clock clock) {
    this.blockVerifier = blockVerifier;
    this.clock = clock;
    verifyThreads = clock.newScheduler("verify", 2);
    commitThread = clock.newScheduler("commit", 1);
    rangeCommitter = new RangeCommitter(clock);
  }

  void schedule(Inode inode, Credentials reader) {
    Copy copy = inode.loadedCopy();
    if (copy == null || copy.isDirty() || copy.isUnlinked()) {
      return;
    }
    if (!copy.isComplete()) {
      rangeCommitter.commitSoon(inode);
    } else if (copy.racyBlocks() != null) {
      Job job = new Job(inode.ref(), copy, copy.base());
      if (unverified.add(job)) {
        Future<?> _ =
            verifyThreads.after(
                copy.base().unsettledFor(clock.now()).toNanos(), () -> verify(job, reader));
      } else {
        job.ref.close();
      }
    } else if (copy.needsCommit()) {
      uncommitted.add(new Job(inode.ref(), copy, copy.base()));
      if (!commitScheduled.getAndSet(true)) {
        Future<?> _ = commitThread.after(BATCH_DELAY_NANOS, this::commitAll);
      }
    }
  }

  void stop() {
    long deadline = clock.nanoTime() + Duration.ofSeconds(5).toNanos();
    while (!unverified.isEmpty() && deadline - clock.nanoTime() > 0) {
      clock.sleep(Duration.ofMillis(20).toNanos());
    }
    verifyThreads.stop();
    commitThread.stop();
    rangeCommitter.stop();
    commitAll();
  }

  private void verify(Job job, Credentials reader) {
    Inode inode = job.ref.inode();
    try (var _ = job.ref) {
      BitSet racy;
      BlockHashes hashes;
      try (var _ = inode.lock()) {
        racy = job.isValid() ? job.copy.racyBlocks() : null;
        hashes = racy == null ? null : job.copy.baseHashes();
        if (racy == null) {
          unverified.remove(job);
          return;
        }
      }
      Comparison comparison =
          hashes == null ? Comparison.DIFFERENT : compare(inode, reader, job.base, hashes, racy);
      if (finishVerify(job, reader, comparison, racy)) {
        inode.kernelCache().invalidatePages();
      }
    }
  }

  /** Returns whether the copy was marked outdated. */
  private boolean finishVerify(Job job, Credentials reader, Comparison comparison, BitSet checked) {
    Inode inode = job.ref.inode();
    try (var _ = inode.lock()) {
      unverified.remove(job);
      if (!job.isValid() || job.copy.isUnlinked()) {
        return false;
      }
      if (comparison == Comparison.DELETED && !inode.handles().isEmpty() && job.copy.isComplete()) {
        var _ = inode.fileData().retireStale(); // its readers may have no other way to the data
        return false;
      }
      if (comparison != Comparison.SAME) {
        inode.fileData().markChangedByOutsider();
        inode.attributeCache().markChanged();
        return true;
      }
      if (isSameObject(checked, job.copy.racyBlocks())) {
        job.copy.rebase(job.base, null);
      }
      schedule(inode, reader);
      return false;
    }
  }

  /**
   * A restore within the same second gives an equal base and an equal block set, but different
   * data.
   */
  @SuppressWarnings("ReferenceEquality")
  private static boolean isSameObject(BitSet checked, @Nullable BitSet current) {
    return checked == current;
  }

  private enum Comparison {
    SAME,
    DIFFERENT,
    /** The file is gone, and nothing shows that it changed first. */
    DELETED
  }

  private Comparison compare(
      Inode inode, Credentials reader, Version base, BlockHashes hashes, BitSet blocks) {
    try (OriginFile originFile = inode.locate(reader)) {
      OriginStat observed = originFile.observed();
      if (observed.isOnlyDeletedSince(base)) {
        return Comparison.DELETED;
      }
      if (!observed.version().equals(base)) {
        return Comparison.DIFFERENT;
      }
      try (Descriptor file =
          blockVerifier.uncached(
              OriginAccess.reopenAsCallerOrAgent(originFile.file(), O_RDONLY, reader))) {
        return blockVerifier.matches(file, base.size(), hashes, blocks)
            ? Comparison.SAME
            : Comparison.DIFFERENT;
      }
    } catch (ErrnoException e) {
      return e.is(ESTALE, ENOENT) ? Comparison.DELETED : Comparison.DIFFERENT;
    }
  }

  private synchronized void commitAll() {
    commitScheduled.set(false);
    List<Job> jobs = new ArrayList<>();
    uncommitted.drainTo(jobs);
    try {
      jobs.stream()
          .collect(groupingBy(job -> job.copy.disk()))
          .forEach(
              (disk, diskJobs) ->
                  disk.health()
                      .bestEffort(
                          () -> {
                            boolean syncWholeDisk = diskJobs.size() > SYNC_EACH_UP_TO;
                            if (syncWholeDisk) {
                              disk.directory().root().syncFileSystem();
                            }
                            diskJobs.forEach(job -> commit(job, syncWholeDisk));
                          }));
    } finally {
      jobs.forEach(job -> job.ref.close());
    }
  }

  private void commit(Job job, boolean synced) {
    Inode inode = job.ref.inode();
    try {
      if (!synced) {
        Descriptor file;
        try (var _ = inode.lock()) {
          if (!job.isValid()) {
            return;
          }
          file = job.copy.open(O_RDONLY);
        }
        try (file) {
          file.syncData();
        }
      }
      try (var _ = inode.lock()) {
        if (job.isValid() && job.copy.needsCommit()) {
          job.copy.commit();
        }
      }
    } catch (ErrnoException e) {
      job.copy.health().report(e);
    }
  }
}
