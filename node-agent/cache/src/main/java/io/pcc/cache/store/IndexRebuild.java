package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Warnings;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.Optional;
import java.util.concurrent.Executor;
import org.jspecify.annotations.Nullable;

/**
 * Fills an empty index from {@code clean/}, then deletes the hashes, checksums and range maps that
 * belong to no copy. The first steps run before the mount serves, and the rest in the background.
 *
 * <p>The rebuild takes no inode's lock, so it changes no copy once the mount serves. The store
 * moves or deletes a file first and updates the index afterwards, and {@link Index#addFromDisk}
 * reads the file under the index's lock. So a row added here is either correct, or about to be
 * corrected.
 */
final class IndexRebuild {
  /** A cache of up to this many copies has exact totals from the start. */
  static final int STEPS_BEFORE_SERVING = 1000;

  private static final int STEPS_PER_FLUSH = 250;
  private static final Duration BACKOFF_WHILE_FULL = Duration.ofMillis(250);

  /** File times lag the clock by up to this. */
  private static final Duration CLOCK_TICK = Duration.ofSeconds(1);

  private final CacheDirectory directory;
  private final Disk disk;
  private final Index index;
  private final Warnings warnings;
  private final UsageTracker usageTracker;
  private final Instant startTime;
  private final ArrayDeque<BytePath> remainingDirectories = new ArrayDeque<>();
  private @Nullable DirectoryReader reader;
  private BytePath currentDirectory = BytePath.EMPTY;
  private boolean serving;
  private volatile boolean failed;

  /**
   * Eviction pages through rows by last use, so those times should differ. Guarded by the index's
   * lock.
   */
  private long tieBreak;

  IndexRebuild(Disk disk, Warnings warnings) {
    this.directory = disk.directory;
    this.disk = disk;
    startTime = disk.clock.now().minus(CLOCK_TICK);
    this.index = disk.index();
    this.warnings = warnings;
    this.usageTracker = disk.usageTracker;
  }

  /** Call while nothing else uses the store. The remaining work runs on the executor. */
  void start(Executor background) {
    for (int shard = 0; shard < 16; shard++) {
      remainingDirectories.add(CacheDirectory.CLEAN.resolve(Integer.toHexString(shard)));
    }
    remainingDirectories.add(CacheDirectory.HASHES);
    remainingDirectories.add(CacheDirectory.CHECKSUMS);
    remainingDirectories.add(CacheDirectory.RANGES);
    index.beginRebuild(this::rowOf);
    if (advance(isLarge() ? 1 : STEPS_BEFORE_SERVING + 1)) {
      serving = true;
      background.execute(this::finish);
    }
  }

  /**
   * Ids are evenly distributed, so one shard shows whether the cache is too large for exact totals
   * at start-up.
   */
  private boolean isLarge() {
    try (DirectoryReader shard =
        new DirectoryReader(
            DirectoryOps.open(
                directory.root(), remainingDirectories.getFirst(), O_RDONLY | O_DIRECTORY))) {
      for (int names = 0; shard.next() != null; names++) {
        if (names > STEPS_BEFORE_SERVING / 8) {
          return true;
        }
      }
    } catch (ErrnoException e) {
      // The rebuild will hit the same error.
    }
    return false;
  }

  private void finish() {
    while (advance(STEPS_PER_FLUSH)) {
      while (index.isBacklogged()) {
        disk.clock.sleep(BACKOFF_WHILE_FULL.toNanos());
      }
    }
  }

  /** Returns whether there is more to do. */
  private boolean advance(int steps) {
    for (int step = 0; step < steps; step++) {
      FileId id = index.isClosed() ? null : next();
      if (id == null) {
        closeReader();
        index.endRebuild(!failed);
        return false;
      }
      try {
        if (currentDirectory.relativeTo(CacheDirectory.CLEAN).isEmpty()) {
          deleteHashesIfUnused(id);
        } else {
          visit(id);
        }
      } catch (ErrnoException e) {
        failUnlessGone(e);
      }
    }
    index.flush();
    return true;
  }

  private @Nullable FileId next() {
    while (reader != null || !remainingDirectories.isEmpty()) {
      try {
        if (reader == null) {
          currentDirectory = remainingDirectories.remove();
          reader =
              new DirectoryReader(
                  DirectoryOps.open(directory.root(), currentDirectory, O_RDONLY | O_DIRECTORY));
        }
        for (DirectoryReader.Dirent dirent = reader.next();
            dirent != null;
            dirent = reader.next()) {
          Optional<FileId> id = FileId.parse(dirent.name().text());
          if (id.isPresent()) {
            return id.get();
          }
        }
      } catch (ErrnoException e) {
        failUnlessGone(e);
      }
      closeReader();
    }
    return null;
  }

  private void closeReader() {
    if (reader != null) {
      reader.close();
      reader = null;
    }
  }

  private void visit(FileId id) throws ErrnoException {
    if (serving) {
      // Block on disk I/O here, and not under the index's lock.
      directory.root().stat(CacheDirectory.cleanFile(id));
    } else if (disk.load(id) == null) {
      return;
    }
    index.addFromDisk(id);
  }

  /** An invalid copy uses space too, so it gets a row. The next open or eviction deletes it. */
  private Optional<Index.Row> rowOf(FileId id) {
    BytePath file = CacheDirectory.cleanFile(id);
    try {
      Stat stat = directory.root().stat(file);
      long usedAt = stat.ctime().toEpochMilli() * 1000 + tieBreak++ % 1000;
      Tenancy tenancy =
          disk.read(id, Copy.Area.CLEAN, file).map(copy -> copy.tenancy).orElse(Tenancy.NONE);
      return Optional.of(usageTracker.row(id, stat, usedAt, tenancy));
    } catch (ErrnoException e) {
      failUnlessGone(e);
      return Optional.empty();
    }
  }

  /**
   * The order of the checks handles a concurrent change: a copy is in {@code dirty/} before it
   * leaves the index, and has new hashes before it leaves {@code dirty/}.
   */
  private void deleteHashesIfUnused(FileId id) throws ErrnoException {
    BytePath name = CacheDirectory.name(id);
    BytePath hashes = currentDirectory.resolve(name);
    index.ifAbsent(
        id,
        () -> {
          if (!failed
              && !exists(CacheDirectory.DIRTY.resolve(name))
              && !exists(CacheDirectory.cleanFile(id))
              && (!serving || directory.root().stat(hashes).ctime().isBefore(startTime))) {
            DirectoryOps.unlink(directory.root(), hashes);
          }
        });
  }

  private boolean exists(BytePath file) throws ErrnoException {
    try {
      directory.root().stat(file);
      return true;
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return false;
      }
      throw e;
    }
  }

  private void failUnlessGone(ErrnoException e) {
    if (!e.is(ENOENT)) {
      failed = true;
      warnings.raise(
          Warnings.Topic.INDEX,
          "the cache's index lacks some copies ("
              + e.getMessage()
              + "), and eviction may lag; the next mount rebuilds it");
    }
  }
}
