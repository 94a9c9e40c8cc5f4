package io.pcc.cache.restore;

import static io.pcc.fuse.sys.Errno.EIO;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.node.Node;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Warnings;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.Store;
import io.pcc.cache.threads.Background;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.time.Duration;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.LongConsumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Schedules the restore of each dirty file, and retries with back-off after a failure. */
public final class Restores {
  private static final int THREADS = 4;
  private static final long SECOND = Duration.ofSeconds(1).toNanos();
  private static final long MAX_BACKOFF = 16 * SECOND;

  private final DirtyFiles dirty;
  private final Restorer restorer;
  private final Store store;
  private final Warnings warnings;
  private volatile long after;
  private volatile long every;
  private final Background pool = new Background("restore", THREADS);
  private final Set<DirtyFile> failing = ConcurrentHashMap.newKeySet();

  /**
   * @param after the delay between a file's last close and its restore
   * @param every the interval between restores of a file that stays open
   */
  public Restores(
      DirtyFiles dirty,
      Restorer restorer,
      Store store,
      Warnings warnings,
      Duration after,
      Duration every) {
    this.dirty = dirty;
    this.restorer = restorer;
    this.store = store;
    this.warnings = warnings;
    this.after = after.toNanos();
    this.every = every.toNanos();
  }

  /** Also reschedules the files that are already dirty. */
  public void setTimes(Duration newAfter, Duration newEvery) {
    if (after == newAfter.toNanos() && every == newEvery.toNanos()) {
      return;
    }
    after = newAfter.toNanos();
    every = newEvery.toNanos();
    for (Node node : dirty.all()) {
      try (var _ = node.lock()) {
        changedWithoutHandle(node);
      }
    }
  }

  /** Adds a file that an earlier process left dirty. Its restore waits for {@link #closed}. Requires the inode's lock. */
  public void found(Node node) {
    dirty.add(node);
  }

  /** Called when a writer has opened the inode's dirty copy, or is about to change it. Requires the inode's lock. */
  public void changing(Node node) {
    Copy copy = node.dirtyCopy();
    if (copy != null && !copy.isDoomed()) {
      DirtyFile file = dirty.add(node);
      file.changes++;
      if (file.failures == 0) {
        schedule(file, every - age(file));
      }
    }
  }

  /** Called when the last writer has closed the file. Requires the inode's lock. */
  public void closed(Node node, boolean atOnce) {
    DirtyFile file = dirty.get(node);
    if (file != null) {
      // Repeated reopens must not postpone the restore forever.
      schedule(file, atOnce ? 0 : Math.min(after, Math.max(after, every) - age(file)));
      file.hurried = atOnce;
    }
  }

  /** Called for a change that was made through no handle on this node. Requires the inode's lock. */
  public void changedWithoutHandle(Node node) {
    changing(node);
    if (!node.content().hasWriters()) {
      closed(node, false);
    }
  }

  /** Whether a handle or a mapping can still write to a dirty file. Requires the inode's lock. */
  public boolean hasWriters(Node node) {
    return restorer.hasWriters(node);
  }

  /** Restores a file now, on this thread. */
  public void restoreNow(Node node) throws ErrnoException {
    restoreNow(node, _ -> {});
  }

  /** Returns the path of the conflict file if there was a conflict, or else null. */
  public @Nullable BytePath restoreNow(Node node, LongConsumer progress) throws ErrnoException {
    return restore(node, true, progress);
  }

  private @Nullable BytePath restore(Node node, boolean awaited, LongConsumer progress)
      throws ErrnoException {
    dirty.stranded().refuse(node);
    DirtyFile file = dirty.get(node);
    if (file == null) {
      return null;
    }
    try {
      BytePath keptAs = restorer.restore(node, awaited, progress);
      succeeded(file);
      return keptAs;
    } catch (ErrnoException e) {
      failed(file, e);
      throw e;
    } catch (RuntimeException | Error e) {
      failed(file, new ErrnoException(EIO, e.toString()));
      throw e;
    }
  }

  /** Restores the closed files on the given disks without waiting for their timers, because those disks need space or have failed. */
  public void hurry(Predicate<Disk> disks) {
    for (Node node : dirty.all()) {
      try (var locked = node.tryLock()) {
        DirtyFile file = locked == null ? null : dirty.get(node);
        if (file != null
            && !file.hurried
            && file.failures == 0
            && disks.test(requireNonNull(node.dirtyCopy()).disk())
            && !node.content().hasWriters()) {
          schedule(file, 0);
          file.hurried = true;
          file.awaited = true;
        }
      }
    }
  }

  /** Clears the warning once no restore is failing. */
  public void review() {
    failing.removeIf(file -> !dirty.contains(file));
    if (failing.isEmpty()) {
      warnings.clear(Warnings.Topic.RESTORE);
    }
  }

  public void stop() {
    pool.stop();
  }

  private void due(DirtyFile file) {
    boolean urgent;
    try (var _ = file.node().lock()) {
      if (!dirty.contains(file) || dirty.isLost(file.node())) {
        return;
      }
      if (file.restoring && !file.awaited && !file.hurried) {
        // Waiting for that restore would lift its bandwidth limit. It sets the next timer when it ends.
        return;
      }
      urgent = file.hurried;
      if (file.failures == 0 && restorer.hasWriters(file.node())) {
        if (age(file) >= every && isAsRestored(file)) {
          file.since = System.nanoTime();
        }
        if (age(file) < every) {
          watch(file);
          return;
        }
      }
    }
    try {
      var _ = restore(file.node(), urgent, _ -> {});
    } catch (ErrnoException e) {
      // The failure is recorded, and a retry is scheduled.
    }
  }

  /** Avoids hashing an idle open file. A write that this check misses is found at the close. */
  private boolean isAsRestored(DirtyFile file) {
    try {
      Stat before = file.restoredAs;
      return before != null
          && Version.of(before)
              .hasSizeAndMtimeOf(Version.of(store.stat(requireNonNull(file.node().dirtyCopy()))));
    } catch (ErrnoException e) {
      return false;
    }
  }

  /** Polls, since a handle's release is notified but the end of a mapping is not. */
  private void watch(DirtyFile file) {
    long periodic = Math.max(every - age(file), SECOND / 20);
    schedule(
        file,
        file.node().content().hasWriters()
            ? periodic
            : Math.min(periodic, Math.max(after, SECOND / 4)));
  }

  private void succeeded(DirtyFile file) {
    try (var _ = file.node().lock()) {
      file.failures = 0;
      file.waiting = null;
      file.since = System.nanoTime();
      failing.remove(file);
      if (dirty.contains(file)) {
        watch(file);
      }
    }
  }

  private void failed(DirtyFile file, ErrnoException e) {
    try (var _ = file.node().lock()) {
      Copy copy = file.node().dirtyCopy();
      if (copy != null && dirty.contains(file)) {
        file.waiting = e.getMessage();
        failing.add(file);
        warnings.raise(
            Warnings.Topic.RESTORE,
            "cannot restore " + copy.destination().path() + " yet: " + e.getMessage());
        schedule(file, Math.min(SECOND << Math.min(file.failures++, 10), MAX_BACKOFF));
      }
    }
  }

  private void schedule(DirtyFile file, long nanos) {
    if (file.timer != null) {
      file.timer.cancel(false);
    }
    file.hurried = false;
    file.timer = pool.after(nanos, () -> due(file));
  }

  private static long age(DirtyFile file) {
    return System.nanoTime() - file.since;
  }
}
