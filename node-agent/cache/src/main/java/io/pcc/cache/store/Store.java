package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.ENAMETOOLONG;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ENOSPC;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_EXCL;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static io.pcc.fuse.sys.Posix.RENAME_NOREPLACE;
import static java.util.Objects.requireNonNull;
import static java.util.stream.Collectors.toMap;
import static java.util.stream.Collectors.toSet;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Warnings;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;
import io.pcc.fuse.sys.Timestamp;
import java.time.Instant;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * The lifecycle of copies on the cache disks. A copy stays on one disk. It starts in {@code
 * partial/}, and moves to {@code clean/} or {@code dirty/} only once it really is in that state, so
 * the store is crash-consistent.
 *
 * <p>Calls on one copy require the inode's lock. A call that only records state doesn't throw: if
 * the write fails, the stale record leads to a fetch or a comparison, never to a wrong read.
 */
public final class Store {
  /**
   * What an earlier process left to restore.
   *
   * @param dirty oldest first; two disks may each have a copy of one file
   * @param stranded the paths of the files that are dirty on a disk that is missing
   */
  public record Recovered(List<Copy> dirty, Map<FileId, BytePath> stranded) {}

  private final List<Disk> disks;
  private final PinStore pinStore = new PinStore();
  private final DirtyMarkers markers;
  private final ConflictLog conflicts;
  private final Warnings warnings;
  private final AtomicLong serial = new AtomicLong();

  public Store(CacheDirectories directories, Warnings warnings) throws ErrnoException {
    this.warnings = warnings;
    directories
        .absenceReasons()
        .forEach(reason -> warnings.raise(Warnings.Topic.CACHE_ABSENT, reason, reason));
    List<Disk> opened = new ArrayList<>();
    for (CacheDirectory directory : directories.claimed()) {
      try {
        opened.add(new Disk(directory, pinStore, warnings));
      } catch (ErrnoException e) {
        if (opened.isEmpty() && directory.equals(directories.claimed().getLast())) {
          throw e;
        }
        new Health(directory, warnings).failPermanently(e);
      }
    }
    disks = List.copyOf(opened);
    markers = new DirtyMarkers(disks);
    conflicts = new ConflictLog(disks.stream().collect(toMap(disk -> disk.root, Disk::health)));
  }

  /**
   * Call once, before anything but the calls that inherit copies.
   *
   * @param inherited the copies that the previous agent's inodes still use
   */
  public Recovered recover(List<Copy> inherited) throws ErrnoException {
    List<Copy> dirty = new ArrayList<>();
    for (Disk disk : disks) {
      Set<BytePath> kept =
          inherited.stream()
              .filter(copy -> copy.area == Copy.Area.PARTIAL && copy.disk().equals(disk))
              .map(copy -> copy.file.name())
              .collect(toSet());
      try {
        dirty.addAll(new Recovery(disk, warnings).run(kept));
      } catch (ErrnoException e) {
        disk.health().failPermanently(e);
        markers.treatAsMissing(disk);
        if (usableDisks().isEmpty()) {
          throw e;
        }
      }
    }
    if (disks.size() > 1) {
      Map<Copy, Instant> ctimes = new HashMap<>();
      for (Copy copy : dirty) {
        ctimes.put(copy, stat(copy).ctime());
      }
      dirty.sort(Comparator.comparing(copy -> requireNonNull(ctimes.get(copy))));
    }
    return new Recovered(dirty, markers.recover(dirty));
  }

  public InheritedCopies inheritedCopies() {
    return new InheritedCopies(this);
  }

  public List<Disk> disks() {
    return disks;
  }

  public List<Disk> usableDisks() {
    return disks.stream().filter(Disk::isUsable).toList();
  }

  public ConflictLog conflicts() {
    return conflicts;
  }

  public Usage usage() {
    return disks.stream().map(Disk::usage).reduce(Usage.NONE, Usage::plus);
  }

  /** The usage of each tenant that has a copy. */
  public Map<String, Usage> usageByTenant() {
    Map<String, Usage> all = new HashMap<>();
    disks.forEach(
        disk ->
            disk.usageByTenant().forEach((tenant, usage) -> all.merge(tenant, usage, Usage::plus)));
    return all;
  }

  /** The clean copy of a file, if a usable disk has a valid one. */
  public @Nullable Copy load(FileId id) {
    Copy latest = null;
    for (Disk disk : disks) {
      try {
        Copy copy = disk.isUsable() ? disk.load(id) : null;
        // A second copy was made while the first one's disk was unavailable.
        if (copy != null && latest != null) {
          boolean newer = copy.base.ctime().isAfter(latest.base.ctime());
          delete(newer ? latest : copy);
          latest = newer ? copy : latest;
        } else if (copy != null) {
          latest = copy;
        }
      } catch (ErrnoException e) {
        disk.health().report(e);
      }
    }
    return latest;
  }

  /** Records a use, which delays the copy's eviction. */
  public void touch(Copy copy) {
    copy.disk().index().touch(copy.id);
  }

  /** Creates a sparse copy of the base's size, with no data and no reserved space. */
  public Copy create(Disk disk, FileId id, long nodeid, Version base, Tenancy tenancy)
      throws ErrnoException {
    Copy copy = new Copy(id, Copy.Area.PARTIAL, newPartialFile(nodeid), base).on(disk);
    copy.tenancy = tenancy;
    try (Descriptor file = open(copy, O_CREAT | O_EXCL | O_WRONLY)) {
      file.truncate(base.size());
    } catch (ErrnoException e) {
      delete(copy);
      throw e;
    }
    copy.coverage = new Coverage(base.size(), new Ranges(), base.unsettledFor(Instant.now()));
    copy.reserved = true;
    disk.usageTracker.update(copy, 0);
    return copy;
  }

  /** Creates an empty dirty copy, whose data will replace the base's. */
  public Copy createDirty(
      Disk disk, FileId id, Version base, Destination destination, Tenancy tenancy)
      throws ErrnoException {
    Copy copy = new Copy(id, Copy.Area.DIRTY, dirtyFile(id), base).on(disk);
    copy.tenancy = tenancy;
    copy.complete = true;
    copy.attachment = Attachment.READ_WRITE;
    copy.destination = destination;
    disk.hashFiles.write(copy, base.size() == 0 ? new BlockHashes() : null);
    // No sync is needed: a copy that was never clean can't be mistaken for clean.
    try (Descriptor file = open(copy, O_CREAT | O_EXCL | O_WRONLY)) {
      try {
        if (base.size() == 0) {
          // Until the first write, the copy must have the origin's mtime, which the kernel has
          // seen.
          Metadata.setTimes(file, Timestamp.UNCHANGED, Timestamp.of(base.mtime()));
        }
        writeRecord(file, copy);
      } catch (ErrnoException e) {
        delete(copy);
        throw e;
      }
    }
    markers.put(copy);
    disk.usageTracker.update(copy, 0);
    return copy;
  }

  public Descriptor open(Copy copy, int flags) throws ErrnoException {
    try {
      return DirectoryOps.open(copy.disk().root, copy.file, flags);
    } catch (ErrnoException e) {
      throw (flags & O_CREAT) == 0 ? translateError(copy, e) : e;
    }
  }

  public Stat stat(Copy copy) throws ErrnoException {
    try {
      return copy.disk().root.stat(copy.file);
    } catch (ErrnoException e) {
      throw translateError(copy, e);
    }
  }

  /** Returns whether a dirty copy has been deleted. If so, later mounts find it stranded. */
  public boolean markIfLost(Copy copy) {
    try {
      stat(copy);
    } catch (LostCopyException e) {
      markers.putLost(copy);
      return true;
    } catch (ErrnoException e) {
      // The disk may still have the copy.
    }
    return false;
  }

  private static ErrnoException translateError(Copy copy, ErrnoException e) {
    return e.is(ENOENT) && copy.area == Copy.Area.DIRTY ? new LostCopyException() : e;
  }

  /** Returns null if the hashes are unknown. */
  public @Nullable BlockHashes baseHashes(Copy copy) {
    return copy.disk().hashFiles.read(copy);
  }

  /** Records that the copy now holds all of this version. */
  public void markComplete(
      Copy copy, Version base, BlockHashes hashes, @Nullable BitSet racyBlocks) {
    copy.base = base;
    copy.complete = true;
    copy.coverage = null;
    copy.racyBlocks = racyBlocks;
    setHashes(copy, copy.unlinked ? null : hashes);
    updateUsage(copy);
  }

  /** Commits a copy whose data has been synced, so that a later process can trust it. */
  public void commit(Copy copy) throws ErrnoException {
    try (Descriptor file = open(copy, O_RDONLY)) {
      writeRecord(file, copy);
    }
    moveToClean(copy);
  }

  /** Records that the copy no longer matches any version. Open fds keep using it. */
  public void markOutdated(Copy copy) throws ErrnoException {
    copy.base = Version.NONE;
    copy.forfeited = false;
    copy.destination = null;
    copy.restoring = false;
    copy.racyBlocks = null;
    setHashes(copy, null);
    markers.remove(copy);
    moveToPartial(copy);
    updateUsage(copy);
  }

  /** Durable, since a power cut must not leave changed data under a clean record. */
  public void markDirty(Copy copy, Destination destination) throws ErrnoException {
    copy.destination = destination;
    try (Descriptor file = open(copy, O_RDONLY)) {
      Metadata.setTimes(file, Timestamp.UNCHANGED, Timestamp.of(copy.base.mtime()));
      writeRecord(file, copy);
      if (!copy.unlinked) {
        file.sync();
        move(copy, Copy.Area.DIRTY, dirtyFile(copy.id), RENAME_NOREPLACE);
        markers.put(copy);
        syncDirtyName(copy);
      }
    } catch (ErrnoException e) {
      copy.destination = null;
      markers.remove(copy);
      throw e;
    }
    updateUsage(copy);
  }

  /** Makes a dirty copy's directory entry durable, which an fsync of the copy doesn't guarantee. */
  public void syncDirtyName(Copy copy) throws ErrnoException {
    copy.disk().directory.area(CacheDirectory.DIRTY).sync();
    markers.sync(copy);
  }

  /** Marks the copy as being restored. The caller syncs it before it writes to the origin. */
  public RestoreJournal beginRestore(Copy copy) {
    RestoreJournal journal =
        new RestoreJournal(
            copy.disk().directory.area(CacheDirectory.JOURNALS),
            copy.id,
            copy.restoring,
            copy.health());
    copy.restoring = true;
    save(copy);
    return journal;
  }

  /** Call when a restore ended before it changed the origin, and no earlier one was unfinished. */
  public void cancelRestore(Copy copy) {
    endRestore(copy);
    save(copy);
  }

  /** Records that the origin now holds this version. The copy stays dirty unless {@code clean}. */
  public void markRestored(
      Copy copy, Version base, BlockHashes hashes, @Nullable BitSet racyBlocks, boolean clean) {
    endRestore(copy);
    markComplete(copy, base, hashes, racyBlocks);
    save(copy);
    if (clean) {
      copy.destination = null;
      copy.disk().bestEffort(() -> moveToClean(copy));
      markers.remove(copy);
      updateUsage(copy);
      save(copy);
    }
  }

  /** Records that a change by this node altered the origin's version, but not the content. */
  public void rebase(Copy copy, Version base, @Nullable BitSet racyBlocks) {
    copy.base = base;
    copy.racyBlocks = racyBlocks;
    save(copy);
  }

  public void setAttachment(Copy copy, Attachment attachment) {
    if (copy.attachment != attachment) {
      copy.attachment = attachment;
      save(copy);
    }
  }

  /** Durable, since the coordinator reports only once that it has released this node. */
  public void forfeit(Copy copy) {
    copy.forfeited = true;
    save(copy);
    copy.disk()
        .bestEffort(
            () -> {
              try (Descriptor file = open(copy, O_RDONLY)) {
                file.sync();
              }
            });
  }

  /**
   * Stops waiting for the data of an unreadable copy. If the copy becomes readable again, it must
   * not overwrite the origin's file.
   */
  public void abandon(Copy copy) {
    forfeit(copy);
    markers.remove(copy);
    copy.disk().usageTracker.remove(copy);
  }

  /** Stops waiting for the data of a stranded file. */
  public void removeStranded(FileId id) {
    markers.removeStranded(id);
  }

  /** Records the rename of a dirty file. */
  public void setDestinationPath(Copy copy, BytePath path) {
    copy.destination = copy.destination().withPath(path);
    save(copy);
    markers.put(copy);
  }

  /** Records that a file's id changed with its path. No restore of the file may be running. */
  public void changeId(Copy copy, FileId id) throws ErrnoException {
    BlockHashes hashes = baseHashes(copy);
    boolean pinned = isPinned(copy.id);
    switch (copy.area) {
      case DIRTY -> move(copy, copy.area, dirtyFile(id), RENAME_NOREPLACE);
      case CLEAN, PARTIAL -> moveToPartial(copy);
    }
    pinStore.remove(copy.id);
    deleteSidecars(copy);
    copy.disk().usageTracker.remove(copy);
    copy.id = id;
    setHashes(copy, hashes);
    if (copy.isDirty()) {
      markers.put(copy);
    }
    setPinned(id, copy, pinned);
    save(copy);
  }

  /**
   * Records that the copy's file is deleted but still open. Nothing of the copy may outlive the
   * mount.
   */
  public void markUnlinked(Copy copy) {
    endRestore(copy);
    deleteSidecars(copy);
    copy.unlinked = true;
    if (copy.complete) {
      tryWriteRecord(copy);
    }
    copy.disk().bestEffort(() -> moveToPartial(copy));
    updateUsage(copy);
  }

  public void delete(Copy copy) {
    Disk disk = copy.disk();
    disk.bestEffort(() -> DirectoryOps.unlinkIfPresent(disk.root, copy.file));
    endRestore(copy);
    deleteSidecars(copy);
    disk.usageTracker.remove(copy);
  }

  /**
   * Call when nothing refers to the copy any more. An uncommitted copy couldn't be found again, so
   * it is deleted.
   */
  public void unload(Copy copy) {
    if (copy.area == Copy.Area.PARTIAL) {
      delete(copy);
    }
  }

  public List<FileId> pinned() {
    return pinStore.all();
  }

  public boolean isPinned(FileId id) {
    return pinStore.contains(id);
  }

  public void setPinned(FileId id, @Nullable Copy copy, boolean pinned) throws ErrnoException {
    if (pinned) {
      pinStore.add(id);
    } else {
      pinStore.remove(id);
    }
    if (copy != null) {
      updateUsage(copy);
    }
  }

  /** Call when the file is deleted. */
  public void dropPin(FileId id) {
    pinStore.remove(id);
  }

  /**
   * Accounts for the copy's current size, which passthrough writes change without the agent's
   * knowledge.
   */
  public void updateUsage(Copy copy) {
    copy.disk().updateUsage(copy);
  }

  /** Requests may still arrive, so the fds stay open, but no new copy is created. */
  public void close() {
    disks.forEach(Disk::close);
  }

  /**
   * Deletes the side files stored under the copy's id. An unlinked copy's id may belong to another
   * file by now.
   */
  private void deleteSidecars(Copy copy) {
    copy.disk().rangeFiles.delete(copy);
    setHashes(copy, null);
    markers.remove(copy);
    if (!copy.unlinked) {
      copy.disk().checksums.delete(copy.id);
    }
  }

  private static void setHashes(Copy copy, @Nullable BlockHashes hashes) {
    copy.disk().hashFiles.write(copy, hashes);
  }

  private static void endRestore(Copy copy) {
    if (copy.restoring) {
      copy.restoring = false;
      Disk disk = copy.disk();
      disk.bestEffort(
          () ->
              DirectoryOps.unlinkIfPresent(
                  disk.directory.area(CacheDirectory.JOURNALS), CacheDirectory.name(copy.id)));
    }
  }

  private void save(Copy copy) {
    if (copy.area != Copy.Area.PARTIAL) {
      tryWriteRecord(copy);
    }
  }

  private void tryWriteRecord(Copy copy) {
    copy.disk()
        .bestEffort(
            () -> {
              try (Descriptor file = open(copy, O_PATH)) {
                writeRecord(file, copy);
              }
            });
  }

  private static void writeRecord(Descriptor file, Copy copy) throws ErrnoException {
    try {
      Metadata.setXattr(file, CopyRecord.XATTR, CopyRecord.encode(copy), 0);
    } catch (ErrnoException e) {
      // ext4 also returns ENOSPC for an xattr over 4 KiB, which a very long path causes.
      throw e.is(ENOSPC) && CopyRecord.encode(copy).length > 4000
          ? new ErrnoException(ENAMETOOLONG)
          : e;
    }
  }

  private static void moveToClean(Copy copy) throws ErrnoException {
    BytePath file = CacheDirectory.cleanFile(copy.id);
    DirectoryOps.ensureDirectory(copy.disk().root, file.parent()).close();
    move(copy, Copy.Area.CLEAN, file, 0);
  }

  void moveToPartial(Copy copy) throws ErrnoException {
    if (copy.area != Copy.Area.PARTIAL) {
      move(copy, Copy.Area.PARTIAL, newPartialFile(copy.nodeid), 0);
    }
  }

  private static void move(Copy copy, Copy.Area area, BytePath file, int flags)
      throws ErrnoException {
    if (!file.equals(copy.file)) {
      DirectoryOps.rename(copy.disk().root, copy.file, copy.disk().root, file, flags);
    }
    copy.area = area;
    copy.file = file;
  }

  private static BytePath dirtyFile(FileId id) {
    return CacheDirectory.DIRTY.resolve(CacheDirectory.name(id));
  }

  private BytePath newPartialFile(long nodeid) {
    return CacheDirectory.PARTIAL.resolve(InheritedCopies.nameOf(nodeid, serial.incrementAndGet()));
  }
}
