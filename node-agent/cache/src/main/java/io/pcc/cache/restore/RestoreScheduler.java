package io.pcc.cache.restore;

import static io.pcc.fuse.sys.Errno.EIO;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Warnings;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Disk;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import io.pcc.time.Backoff;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.time.Duration;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.LongConsumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Schedules the restore of each dirty file, and retries with back-off after a failure. */
final class RestoreScheduler {
  private static final int THREADS = 4;
  private static final long SECOND = Duration.ofSeconds(1).toNanos();
  private static final Backoff BACKOFF = new Backoff(Duration.ofSeconds(1), Duration.ofSeconds(16));

  private final DirtyFiles dirty;
  private final Restorer restorer;
  private final Warnings warnings;
  private final Clock clock;
  private volatile long closeDelay;
  private volatile long interval;
  private final Scheduler pool;
  private final Set<DirtyFile> failing = ConcurrentHashMap.newKeySet();

  RestoreScheduler(DirtyFiles dirty, Restorer restorer, Warnings warnings, Clock clock) {
    this.dirty = dirty;
    this.restorer = restorer;
    this.warnings = warnings;
    this.clock = clock;
    pool = clock.newScheduler("restore", THREADS);
  }

  void setTimes(Duration newCloseDelay, Duration newInterval) {
    if (closeDelay == newCloseDelay.toNanos() && interval == newInterval.toNanos()) {
      return;
    }
    closeDelay = newCloseDelay.toNanos();
    interval = newInterval.toNanos();
    for (Inode inode : dirty.all()) {
      try (var _ = inode.lock()) {
        onChangeWithoutHandle(inode);
      }
    }
  }

  void onChange(Inode inode) {
    Copy copy = inode.dirtyCopy();
    if (copy != null && !copy.isUnlinked()) {
      DirtyFile file = dirty.add(inode);
      file.changes++;
      if (file.failures == 0) {
        schedule(file, interval - age(file));
      }
    }
  }

  void onLastClose(Inode inode, boolean immediately) {
    DirtyFile file = dirty.get(inode);
    if (file != null) {
      // Repeated reopens must not postpone the restore forever.
      schedule(
          file, immediately ? 0 : Math.min(closeDelay, Math.max(closeDelay, interval) - age(file)));
      file.expedited = immediately;
    }
  }

  void onChangeWithoutHandle(Inode inode) {
    onChange(inode);
    if (!inode.fileData().hasWriters()) {
      onLastClose(inode, false);
    }
  }

  @Nullable BytePath restoreNow(Inode inode, LongConsumer progress) throws ErrnoException {
    return restore(inode, true, progress);
  }

  private @Nullable BytePath restore(Inode inode, boolean awaited, LongConsumer progress)
      throws ErrnoException {
    dirty.throwIfStranded(inode);
    DirtyFile file = dirty.get(inode);
    if (file == null) {
      return null;
    }
    try {
      BytePath keptAs = restorer.restore(inode, awaited, progress);
      onSuccess(file);
      return keptAs;
    } catch (ErrnoException e) {
      onFailure(file, e);
      throw e;
    } catch (RuntimeException | Error e) {
      onFailure(file, new ErrnoException(EIO, e.toString()));
      throw e;
    }
  }

  void expedite(Predicate<Disk> disks) {
    for (Inode inode : dirty.all()) {
      try (var locked = inode.tryLock()) {
        DirtyFile file = locked == null ? null : dirty.get(inode);
        if (file != null
            && !file.expedited
            && file.failures == 0
            && disks.test(requireNonNull(inode.dirtyCopy()).disk())
            && !inode.fileData().hasWriters()) {
          schedule(file, 0);
          file.expedited = true;
          file.awaited = true;
        }
      }
    }
  }

  void updateWarning() {
    failing.removeIf(file -> !dirty.contains(file));
    if (failing.isEmpty()) {
      warnings.clear(Warnings.Topic.RESTORE);
    }
  }

  void stop() {
    pool.stop();
  }

  private void onTimer(DirtyFile file) {
    boolean urgent;
    try (var _ = file.inode().lock()) {
      if (!dirty.contains(file) || dirty.isLost(file.inode())) {
        return;
      }
      if (file.restoring && !file.awaited && !file.expedited) {
        // Waiting for that restore would lift its bandwidth limit. It sets the next timer when it
        // ends.
        return;
      }
      urgent = file.expedited;
      if (file.failures == 0 && restorer.hasWriters(file.inode())) {
        if (age(file) >= interval && isUnchangedSinceRestore(file)) {
          file.dirtySince = clock.nanoTime();
        }
        if (age(file) < interval) {
          scheduleCheck(file);
          return;
        }
      }
    }
    try {
      var _ = restore(file.inode(), urgent, _ -> {});
    } catch (ErrnoException e) {
      // The failure is recorded, and a retry is scheduled.
    }
  }

  /** Avoids hashing an idle open file. A write that this check misses is found at the close. */
  private boolean isUnchangedSinceRestore(DirtyFile file) {
    try {
      Stat before = file.lastRestoredStat;
      return before != null
          && Version.of(before)
              .hasSizeAndMtimeOf(Version.of(requireNonNull(file.inode().dirtyCopy()).stat()));
    } catch (ErrnoException e) {
      return false;
    }
  }

  /** Polls, since a handle's release is notified but the end of a mapping is not. */
  private void scheduleCheck(DirtyFile file) {
    long periodic = Math.max(interval - age(file), SECOND / 20);
    schedule(
        file,
        file.inode().fileData().hasWriters()
            ? periodic
            : Math.min(periodic, Math.max(closeDelay, SECOND / 4)));
  }

  private void onSuccess(DirtyFile file) {
    try (var _ = file.inode().lock()) {
      file.failures = 0;
      file.lastError = null;
      file.dirtySince = clock.nanoTime();
      failing.remove(file);
      if (dirty.contains(file)) {
        scheduleCheck(file);
      }
    }
  }

  private void onFailure(DirtyFile file, ErrnoException e) {
    try (var _ = file.inode().lock()) {
      Copy copy = file.inode().dirtyCopy();
      if (copy != null && dirty.contains(file)) {
        file.lastError = e.getMessage();
        failing.add(file);
        warnings.raise(
            Warnings.Topic.RESTORE,
            "cannot restore " + copy.destination().path() + " yet: " + e.getMessage());
        schedule(file, BACKOFF.nanosAfter(++file.failures));
      }
    }
  }

  private void schedule(DirtyFile file, long nanos) {
    if (file.timer != null) {
      file.timer.cancel(false);
    }
    file.expedited = false;
    file.timer = pool.after(nanos, () -> onTimer(file));
  }

  private long age(DirtyFile file) {
    return clock.nanoTime() - file.dirtySince;
  }
}
