package io.pcc.cache.copy;

import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.util.stream.Collectors.groupingBy;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.Locator;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/**
 * Makes clean copies durable. Verifies the racy blocks, which were read before the file's version
 * had settled, then syncs the data, then commits the copy.
 */
public final class CopyCommitter {
  /** With more copies than this queued, one {@code syncfs} is cheaper than syncing each copy. */
  private static final int SYNC_EACH_UP_TO = 32;

  private static final long BATCH_DELAY_NANOS = Duration.ofMillis(200).toNanos();

  /** A copy's state when it was queued. Any later change to the copy queues it again. */
  private record Job(InodeRef ref, Copy copy, Version base) {
    boolean isValid() {
      return copy.equals(ref.inode().loadedCopy()) && !copy.isDirty() && copy.base().equals(base);
    }
  }

  private final InodeTable inodes;
  private final Locator locator;
  private final Store store;
  private final InodeCopies inodeCopies;
  private final BlockVerifier blockVerifier;
  private final Invalidator invalidator;
  private final Scheduler verifyThreads = Clock.SYSTEM.newScheduler("confirm", 2);
  private final Scheduler commitThread = Clock.SYSTEM.newScheduler("seal", 1);
  private final RangeCommitter rangeCommitter;
  private final Set<Job> unverified = ConcurrentHashMap.newKeySet();
  private final BlockingQueue<Job> uncommitted = new LinkedBlockingQueue<>();
  private final AtomicBoolean commitScheduled = new AtomicBoolean();

  public CopyCommitter(
      InodeTable inodes,
      Locator locator,
      Store store,
      InodeCopies inodeCopies,
      BlockVerifier blockVerifier,
      Invalidator invalidator) {
    this.inodes = inodes;
    this.locator = locator;
    this.store = store;
    this.inodeCopies = inodeCopies;
    this.blockVerifier = blockVerifier;
    this.invalidator = invalidator;
    rangeCommitter = new RangeCommitter(inodes, store);
  }

  /**
   * Call whenever a clean copy gets a new base, or a partial copy gets more data. Requires the
   * inode's lock.
   */
  public void schedule(Inode inode, Credentials reader) {
    Copy copy = inode.loadedCopy();
    if (copy == null || copy.isDirty() || copy.isUnlinked()) {
      return;
    }
    if (!copy.isComplete()) {
      rangeCommitter.commitSoon(inode);
    } else if (copy.racyBlocks() != null) {
      Job job = new Job(inodes.ref(inode), copy, copy.base());
      if (unverified.add(job)) {
        Future<?> _ =
            verifyThreads.after(
                copy.base().unsettledFor(Instant.now()).toNanos(), () -> verify(job, reader));
      } else {
        job.ref.close();
      }
    } else if (copy.needsCommit()) {
      uncommitted.add(new Job(inodes.ref(inode), copy, copy.base()));
      if (!commitScheduled.getAndSet(true)) {
        Future<?> _ = commitThread.after(BATCH_DELAY_NANOS, this::commitAll);
      }
    }
  }

  /** Finishes the queued work, unless the origin is unresponsive. */
  public void stop() {
    long deadline = System.nanoTime() + Duration.ofSeconds(5).toNanos();
    while (!unverified.isEmpty() && deadline - System.nanoTime() > 0) {
      LockSupport.parkNanos(Duration.ofMillis(20).toNanos());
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
        hashes = racy == null ? null : store.baseHashes(job.copy);
        if (racy == null) {
          unverified.remove(job);
          return;
        }
      }
      boolean same = hashes != null && isUnchanged(inode, reader, job.base, hashes, racy);
      if (finishVerify(job, reader, same, racy)) {
        invalidator.invalidatePages(inode);
      }
    }
  }

  /** Returns whether the copy was marked outdated. */
  private boolean finishVerify(Job job, Credentials reader, boolean same, BitSet checked) {
    Inode inode = job.ref.inode();
    try (var _ = inode.lock()) {
      unverified.remove(job);
      if (!job.isValid() || job.copy.isUnlinked()) {
        return false;
      }
      if (!same) {
        inodeCopies.markOutdated(inode);
        inode.attributeCache().markChanged();
        return true;
      }
      if (isSameObject(checked, job.copy.racyBlocks())) {
        store.rebase(job.copy, job.base, null);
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

  private boolean isUnchanged(
      Inode inode, Credentials reader, Version base, BlockHashes hashes, BitSet blocks) {
    try (OriginFile originFile = locator.locate(inode, reader);
        Descriptor file = OriginAccess.reopenAsCallerOrAgent(originFile.file(), O_RDONLY, reader)) {
      return originFile.observed().version().equals(base)
          && blockVerifier.matches(file, base.size(), hashes, blocks);
    } catch (ErrnoException e) {
      return false;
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
          file = store.open(job.copy, O_RDONLY);
        }
        try (file) {
          file.syncData();
        }
      }
      try (var _ = inode.lock()) {
        if (job.isValid() && job.copy.needsCommit()) {
          store.commit(job.copy);
        }
      }
    } catch (ErrnoException e) {
      job.copy.health().report(e);
    }
  }
}
