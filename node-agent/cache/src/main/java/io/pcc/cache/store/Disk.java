package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.ENODATA;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Warnings;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** One cache directory in use: its health, its index and its space usage. */
public final class Disk {
  final CacheDirectory directory;
  final Descriptor root;
  final UsageTracker usageTracker;
  final HashFiles hashFiles;
  final Checksums checksums;
  final RangeFiles rangeFiles;
  private final Health health;
  private final Index index;
  private final LongAdder growth = new LongAdder();
  private volatile long largestDirty;

  Disk(CacheDirectory directory, PinStore pinStore, Warnings warnings) throws ErrnoException {
    this.directory = directory;
    root = directory.root();
    health = new Health(directory, warnings);
    pinStore.readFrom(directory.area(CacheDirectory.PINS), health);
    index = Index.open(directory.area(CacheDirectory.INDEX), warnings);
    usageTracker = new UsageTracker(index, pinStore);
    hashFiles = new HashFiles(directory.area(CacheDirectory.HASHES), health);
    checksums = new Checksums(directory.area(CacheDirectory.CHECKSUMS), health);
    rangeFiles = new RangeFiles(directory.area(CacheDirectory.RANGES), health);
  }

  public CacheDirectory directory() {
    return directory;
  }

  public Health health() {
    return health;
  }

  public boolean isUsable() {
    return health.isUsable();
  }

  public Index index() {
    return index;
  }

  public Checksums checksums() {
    return checksums;
  }

  public Usage usage() {
    return usageTracker.usage();
  }

  public Usage usageOf(String tenant) {
    return usageTracker.usageOf(tenant);
  }

  /** The usage of each tenant that has a copy. */
  public Map<String, Usage> usageByTenant() {
    return usageTracker.usageByTenant();
  }

  /** The observed growth of dirty copies since the last call, in bytes. */
  public long takeGrowth() {
    return growth.sumThenReset();
  }

  /** At least the size on disk of the largest dirty copy, and at most that of all dirty copies. */
  public long largestDirty() {
    return Math.min(largestDirty, usage().dirtyBytes());
  }

  /** Deletes what is stored under an id for which no inode has a copy on this disk. */
  public void discard(FileId id) {
    bestEffort(() -> DirectoryOps.unlinkIfPresent(root, CacheDirectory.cleanFile(id)));
    index.remove(id);
    checksums.delete(id);
    rangeFiles.delete(id);
  }

  /** Visits the ids of the committed copies, until the visitor returns false. */
  public void forEachClean(Predicate<FileId> visitor) throws ErrnoException {
    for (BytePath shard : DirectoryReader.names(directory.area(CacheDirectory.CLEAN))) {
      try (DirectoryReader reader =
          new DirectoryReader(
              DirectoryOps.open(
                  root, CacheDirectory.CLEAN.resolve(shard), O_RDONLY | O_DIRECTORY))) {
        for (DirectoryReader.Dirent dirent = reader.next();
            dirent != null;
            dirent = reader.next()) {
          if (!FileId.parse(dirent.name().text()).map(visitor::test).orElse(true)) {
            return;
          }
        }
      }
    }
  }

  /** The clean copy of a file, if there is a valid one. */
  @Nullable Copy load(FileId id) throws ErrnoException {
    BytePath file = CacheDirectory.cleanFile(id);
    try {
      Copy copy = read(id, Copy.Area.CLEAN, file).orElse(null);
      if (copy != null && isValid(copy) && (copy.complete || PartialCopies.resume(copy))) {
        copy.destination = null;
        copy.indexed = true;
        return copy;
      }
      DirectoryOps.unlink(root, file);
      index.remove(id);
      checksums.delete(id);
      rangeFiles.delete(id);
    } catch (ErrnoException e) {
      if (!e.is(ENOENT)) {
        throw e;
      }
    }
    return null;
  }

  Optional<Copy> read(FileId id, Copy.Area area, BytePath name) throws ErrnoException {
    try (Descriptor file = DirectoryOps.open(root, name, O_PATH)) {
      return CopyRecord.decode(Metadata.getXattr(file, CopyRecord.XATTR), id, area, name)
          .map(copy -> copy.on(this));
    } catch (ErrnoException e) {
      if (e.is(ENODATA)) {
        return Optional.empty();
      }
      throw e;
    }
  }

  /** Whether a clean copy that an earlier process left can be trusted. */
  boolean isValid(Copy copy) throws ErrnoException {
    return copy.racyBlocks == null
        && !copy.restoring
        && root.stat(copy.file).size() == copy.base.size();
  }

  void updateUsage(Copy copy) {
    if (!copy.complete) {
      usageTracker.update(copy, 0);
      return;
    }
    bestEffort(
        () -> {
          Stat stat = root.stat(copy.file);
          if (copy.isDirty()) {
            growth.add(Math.max(0, stat.allocatedBytes() - copy.diskBytes));
            largestDirty = Math.max(largestDirty(), stat.allocatedBytes());
          }
          copy.diskBytes = stat.allocatedBytes();
          usageTracker.update(copy, Math.min(stat.size(), copy.diskBytes));
        });
  }

  void close() {
    health.close();
    // The next process deletes uncommitted copies, so an index that counts them would be wrong.
    bestEffort(
        () -> index.close(DirectoryReader.names(directory.area(CacheDirectory.PARTIAL)).isEmpty()));
    bestEffort(directory::release);
  }

  void bestEffort(Credentials.Action action) {
    health.bestEffort(action);
  }
}
