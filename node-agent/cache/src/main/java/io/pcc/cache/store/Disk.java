package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.ENODATA;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_EXCL;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Warnings;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;
import io.pcc.fuse.sys.Timestamp;
import io.pcc.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** One cache directory in use: its health, its index and its space usage. */
public final class Disk {
  final Store store;
  final Clock clock;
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

  Disk(Store store, CacheDirectory directory, PinStore pinStore, Warnings warnings, Clock clock)
      throws ErrnoException {
    this.store = store;
    this.clock = clock;
    this.directory = directory;
    root = directory.root();
    health = new Health(directory, warnings, clock);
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

  /** Creates a sparse copy of the base's size, with no data and no reserved space. */
  public Copy create(FileId id, long nodeId, Version base, Tenancy tenancy) throws ErrnoException {
    Coverage coverage = newCoverage(base.size(), new Ranges(), base.unsettledFor(clock.now()));
    Copy copy =
        new Copy(
                id,
                Copy.Area.PARTIAL,
                store.newPartialFile(nodeId),
                base,
                new CopyState.Filling(coverage))
            .on(this);
    copy.tenancy = tenancy;
    try (Descriptor file = copy.open(O_CREAT | O_EXCL | O_WRONLY)) {
      file.truncate(base.size());
    } catch (ErrnoException e) {
      copy.delete();
      throw e;
    }

    usageTracker.update(copy, 0);
    return copy;
  }

  /** Creates an empty dirty copy, whose data will replace the base's. */
  public Copy createDirty(FileId id, Version base, Destination destination, Tenancy tenancy)
      throws ErrnoException {
    Copy copy =
        new Copy(
                id,
                Copy.Area.DIRTY,
                CacheDirectory.dirtyFile(id),
                base,
                new CopyState.Dirty(destination, false, false))
            .on(this);
    copy.tenancy = tenancy;

    copy.attachment = Attachment.READ_WRITE;

    hashFiles.write(copy, base.size() == 0 ? new BlockHashes() : null);
    // No sync is needed: a copy that was never clean can't be mistaken for clean.
    try (Descriptor file = copy.open(O_CREAT | O_EXCL | O_WRONLY)) {
      try {
        if (base.size() == 0) {
          // Until the first write, the copy must have the origin's mtime, which the kernel has
          // seen.
          Metadata.setTimes(file, Timestamp.UNCHANGED, Timestamp.of(base.mtime()));
        }
        CopyRecord.write(file, copy);
      } catch (ErrnoException e) {
        copy.delete();
        throw e;
      }
    }
    store.markers.put(copy);
    usageTracker.update(copy, 0);
    return copy;
  }

  /** The wall-clock time in microseconds, the unit of a copy's last use. */
  public long nowMicros() {
    return ChronoUnit.MICROS.between(Instant.EPOCH, clock.now());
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
      if (copy != null && isValid(copy) && (copy.isComplete() || PartialCopies.resume(copy))) {
        adopt(copy);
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
        && !copy.isRestoring()
        && root.stat(copy.file).size() == copy.base.size();
  }

  void updateUsage(Copy copy) {
    if (!copy.isComplete()) {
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

  /** Takes in a copy from {@code clean/}. A crash may have left its record dirty. */
  static void adopt(Copy copy) {
    if (copy.isDirty()) {
      copy.become(copy.state().cleaned());
    }
    copy.unindexedUsage = null;
  }

  Coverage newCoverage(long size, Ranges cached, Duration unsettledFor) {
    return new Coverage(size, cached, clock.nanoTime() + unsettledFor.toNanos(), nowMicros());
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
