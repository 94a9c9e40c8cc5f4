package io.pcc.cache.restore;

import io.pcc.cache.copy.CleanCopies;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.lease.LeaseProvider;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginIo;
import io.pcc.cache.report.Counters;
import io.pcc.cache.report.Warnings;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.LongConsumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * The dirty files: when each is restored, what happens if it conflicts or its copy is lost, and the
 * write intents that keep other nodes off it meanwhile. A call on one file requires its inode's
 * lock, unless it restores the file or says otherwise.
 */
public final class WriteBack {
  /** Part of each conflict file's name. */
  public static final String CONFLICT_MARK = ".pcc-conflict-";

  public static final String STRANDED_CAUSE = StrandedFiles.CAUSE;

  private final OriginIo originIo;
  private final InodeIntents intents;
  private final StrandedFiles stranded;
  private final DirtyFiles dirty;
  private final Restorer restorer;
  private final RestoreScheduler scheduler;

  public WriteBack(
      InodeTable inodes,
      LeaseProvider leases,
      Store store,
      OriginIo originIo,
      CleanCopies cleanCopies,
      Counters counters,
      Warnings warnings) {
    this.originIo = originIo;
    Clock clock = inodes.clock();
    intents = new InodeIntents(leases);
    stranded = new StrandedFiles(inodes, store, intents, warnings);
    dirty = new DirtyFiles(intents, stranded, clock);
    ConflictFiles conflicts =
        new ConflictFiles(inodes.origin(), originIo, store.conflicts(), counters, clock);
    restorer =
        new Restorer(
            dirty, intents, inodes.origin(), originIo, cleanCopies, conflicts, counters, warnings);
    scheduler = new RestoreScheduler(dirty, restorer, warnings, clock);
  }

  /**
   * Also reschedules the files that are already dirty.
   *
   * @param newCloseDelay the delay between a file's last close and its restore
   * @param newInterval the interval between restores of a file that stays open
   */
  public void setTimes(Duration newCloseDelay, Duration newInterval) {
    scheduler.setTimes(newCloseDelay, newInterval);
  }

  /** Limits the restores that nothing waits for. A rate of 0 sets no limit. */
  public void setBandwidth(long bytesPerSecond) {
    originIo.restoreLimiter().setRate(bytesPerSecond);
  }

  /**
   * Gives an inode the copy that an earlier process left dirty. Its restore waits for {@link
   * #onLastClose}.
   *
   * @param orphaned whether another inode has the file id, so that the copy can only become a
   *     conflict file
   */
  public void recover(Inode inode, Copy copy, boolean orphaned) {
    inode.fileData().setCopy(copy);
    inode.fileData().fds().assumeMapped();
    dirty.add(inode);
    if (copy.isForfeited() || orphaned) {
      dirty.orphan(inode);
      inode.retire();
    } else {
      intents.recover(inode, copy.destination().path());
    }
  }

  /** Call before the node joins a coordinator. */
  public void recoverStranded(Map<FileId, BytePath> paths) {
    stranded.recover(paths);
  }

  /**
   * Runs the change that makes the inode's copy dirty. Records the write intent first. A deleted
   * file needs none, since no other node can reach it.
   */
  public void makeDirty(Inode inode, Stat stat, Credentials.Action change) throws ErrnoException {
    try {
      if (!inode.isRetired()) {
        intents.beforeDirty(inode, stat);
      }
      change.run();
      onChange(inode);
    } finally {
      if (inode.dirtyCopy() == null) {
        intents.endAll(inode);
      }
    }
  }

  /** Called when a writer has opened the inode's dirty copy, or is about to change it. */
  public void onChange(Inode inode) {
    scheduler.onChange(inode);
  }

  /** Called when the last writer has closed the file. */
  public void onLastClose(Inode inode, boolean immediately) {
    scheduler.onLastClose(inode, immediately);
  }

  /** Called for a change that was made through no handle on this node. */
  public void onChangeWithoutHandle(Inode inode) {
    scheduler.onChangeWithoutHandle(inode);
  }

  /** Call before a file gets a name in the directory. Null means any directory. */
  public void beforeAddName(Inode inode, @Nullable Inode directory) throws ErrnoException {
    intents.beforeAddName(inode, directory);
  }

  /** Tells the coordinator the file's new path. Needs no lock. */
  public void renamed(Inode inode, BytePath path) {
    intents.renamed(inode, path);
  }

  /** The inode has lost its file id: the origin has reused the id, or the lease was taken away. */
  public void displace(Inode inode) {
    Copy copy = inode.loadedCopy();
    if (copy != null && copy.isDirty()) {
      dirty.orphan(inode);
      onLastClose(inode, true);
    } else if (copy != null) {
      copy.markUnlinked();
    }
    inode.retire();
  }

  /** Makes the copy's directory entry durable against a power cut. */
  public void syncName(Inode inode) throws ErrnoException {
    dirty.syncName(inode);
  }

  /** Removes a file that no longer needs a restore. */
  public void remove(Inode inode) {
    dirty.remove(inode);
  }

  /** Restores a file now, on this thread. */
  public void restoreNow(Inode inode) throws ErrnoException {
    var _ = restoreNow(inode, _ -> {});
  }

  /** Returns the path of the conflict file if there was a conflict, or else null. */
  public @Nullable BytePath restoreNow(Inode inode, LongConsumer progress) throws ErrnoException {
    return scheduler.restoreNow(inode, progress);
  }

  /**
   * Restores the closed files on the given disks without waiting for their timers, because those
   * disks need space or have failed.
   */
  public void expedite(Predicate<Disk> disks) {
    scheduler.expedite(disks);
  }

  /** Waits until no restore of the file is running. Releases the inode's lock while waiting. */
  public void awaitIdle(Inode inode) {
    dirty.awaitIdle(inode);
  }

  /**
   * Like {@link #awaitIdle}, but makes the restore stop at its next block and close the origin's
   * file. The restore resumes when the lock is next free, if the file is still dirty.
   */
  public void interruptRestore(Inode inode) {
    dirty.interruptRestore(inode);
  }

  /**
   * Requires no lock. A returned inode may be clean, and gone from the table, by the time it is
   * locked.
   */
  public List<Inode> dirtyFiles() {
    return dirty.all();
  }

  /** The longest time since a file became dirty, or was last found restored. Requires no lock. */
  public Duration oldestAge() {
    return dirty.oldestAge();
  }

  /** Why the last restore failed, if it did. */
  public Optional<String> lastError(Inode inode) {
    return dirty.lastError(inode);
  }

  /** Whether a handle, or a mapping that outlived its handle, can still write. */
  public boolean hasWriters(Inode inode) {
    return restorer.hasWriters(inode);
  }

  /**
   * Whether the file's data is inaccessible: its cache disk is missing, or something has deleted
   * its dirty copy. This call detects the deletion, and marks the file as stranded.
   */
  public boolean isLost(Inode inode) {
    return dirty.isLost(inode);
  }

  public void throwIfLost(Inode inode) throws ErrnoException {
    dirty.throwIfLost(inode);
  }

  /** If the file's data is inaccessible, discards it in favour of the origin's version. */
  public void discardIfLost(Inode inode) {
    dirty.discardIfLost(inode);
  }

  /** Each stranded file with its last known path. */
  public Map<Inode, BytePath> strandedFiles() {
    return stranded.all();
  }

  public boolean isStranded(Inode inode) {
    return stranded.contains(inode);
  }

  public void throwIfStranded(Inode inode) throws ErrnoException {
    stranded.throwIfStranded(inode);
  }

  /** Clears the warning once no restore is failing. */
  public void updateWarning() {
    scheduler.updateWarning();
  }

  public void stop() {
    scheduler.stop();
    // The process may go on, and its next mount would take an fd that is open for writing for a
    // program's.
    for (Inode inode : dirty.all()) {
      try (var locked = inode.tryLock()) {
        if (locked != null) {
          inode.fileData().fds().closeWriter();
        }
      }
    }
  }
}
