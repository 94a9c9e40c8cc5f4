package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.ENAMETOOLONG;
import static io.pcc.fuse.sys.Errno.ENODATA;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ENOSPC;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_EXCL;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static io.pcc.fuse.sys.Posix.RENAME_NOREPLACE;
import static java.util.stream.Collectors.toSet;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Warnings;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;
import io.pcc.fuse.sys.Timestamp;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * The life of copies on the cache disk. A copy starts in {@code partial/}, and moves to {@code
 * clean/} or {@code dirty/} only once what it claims there is true, so a crash at any point
 * misleads nobody.
 *
 * <p>Calls on one copy need its node's lock. A call that only records what is so doesn't throw: if
 * the disk refuses, the old record leads to a fetch or a comparison, never to a wrong read.
 */
public final class Store {
  private final CacheDirectory directory;
  private final Descriptor root;
  private final Health health;
  private final Index index;
  private final Pins pins;
  private final HashFiles hashFiles;
  private final ConflictLog conflicts;
  private final Warnings warnings;
  private final Accounts accounts;
  private final AtomicLong serial = new AtomicLong();

  public Store(CacheDirectory directory, Warnings warnings) throws ErrnoException {
    this.directory = directory;
    this.warnings = warnings;
    this.root = directory.root();
    this.health = new Health(directory, warnings);
    this.index = Index.open(directory.area(CacheDirectory.INDEX), warnings);
    this.pins = new Pins(directory.area(CacheDirectory.PINS));
    this.accounts = new Accounts(index, pins);
    this.hashFiles = new HashFiles(directory.area(CacheDirectory.HASHES), health);
    this.conflicts = new ConflictLog(root, health);
  }

  /**
   * Call once, before anything but the calls that inherit copies. Returns the dirty copies.
   *
   * @param inherited the copies that an earlier agent's nodes still use
   */
  public List<Copy> recover(List<Copy> inherited) throws ErrnoException {
    return new Recovery(directory, this, warnings, accounts)
        .run(
            inherited.stream()
                .filter(copy -> copy.area == Copy.Area.PARTIAL)
                .map(copy -> copy.file.name())
                .collect(toSet()));
  }

  public Leftovers leftovers() throws ErrnoException {
    return new Leftovers(directory, this);
  }

  public CacheDirectory directory() {
    return directory;
  }

  public Health health() {
    return health;
  }

  public Index index() {
    return index;
  }

  public ConflictLog conflicts() {
    return conflicts;
  }

  public Usage usage() {
    return accounts.usage();
  }

  /** Of each tenant that has a copy. */
  public Map<String, Usage> usageByTenant() {
    return accounts.usageByTenant();
  }

  /** The clean copy of a file, if one can be trusted. */
  public @Nullable Copy load(FileId id) throws ErrnoException {
    BytePath file = CacheDirectory.cleanFile(id);
    try {
      Copy copy = read(id, Copy.Area.CLEAN, file).orElse(null);
      if (copy != null && isTrue(copy)) {
        copy.destination = null;
        copy.indexed = true;
        return copy;
      }
      Entries.unlink(root, file);
      index.remove(id);
    } catch (ErrnoException e) {
      if (!e.is(ENOENT)) {
        throw e;
      }
    }
    return null;
  }

  /** Starts a copy that has the base's size and none of its data, and sets room aside for that. */
  public Copy create(FileId id, long node, Version base, Tenancy tenancy) throws ErrnoException {
    Copy copy = new Copy(id, Copy.Area.PARTIAL, newPartialFile(node), base);
    copy.tenancy = tenancy;
    try (Descriptor file = open(copy, O_CREAT | O_EXCL | O_WRONLY)) {
      file.truncate(base.size());
    } catch (ErrnoException e) {
      delete(copy);
      throw e;
    }
    copy.diskBytes = base.size();
    accounts.count(copy, 0);
    return copy;
  }

  /** Makes an empty dirty copy, whose data is to replace the base's. */
  public Copy createDirty(FileId id, Version base, Destination destination, Tenancy tenancy)
      throws ErrnoException {
    Copy copy = new Copy(id, Copy.Area.DIRTY, dirtyFile(id), base);
    copy.tenancy = tenancy;
    copy.complete = true;
    copy.attachment = Attachment.READ_WRITE;
    copy.destination = destination;
    hashFiles.write(copy, base.size() == 0 ? new BlockHashes() : null);
    // It needs no sync: a copy that was never clean can't be mistaken for clean.
    try (Descriptor file = open(copy, O_CREAT | O_EXCL | O_WRONLY)) {
      try {
        writeRecord(file, copy);
      } catch (ErrnoException e) {
        delete(copy);
        throw e;
      }
    }
    accounts.count(copy, 0);
    return copy;
  }

  public Descriptor open(Copy copy, int flags) throws ErrnoException {
    return Entries.open(root, copy.file, flags);
  }

  public Stat stat(Copy copy) throws ErrnoException {
    return root.stat(copy.file);
  }

  /** Null if they aren't known. */
  public @Nullable BlockHashes baseHashes(Copy copy) {
    return hashFiles.read(copy);
  }

  /** The copy now holds all of this version. */
  public void filled(Copy copy, Version base, BlockHashes hashes, @Nullable BitSet suspect) {
    copy.base = base;
    copy.complete = true;
    copy.suspect = suspect;
    hashFiles.write(copy, copy.doomed ? null : hashes);
    measure(copy);
  }

  /** Lets a later process trust a copy whose data has been synced. */
  public void seal(Copy copy) throws ErrnoException {
    try (Descriptor file = open(copy, O_RDONLY)) {
      writeRecord(file, copy);
    }
    moveToClean(copy);
  }

  /** The copy no longer matches any version, though open descriptors go on using it. */
  public void unseal(Copy copy) throws ErrnoException {
    copy.base = Version.NONE;
    copy.forfeited = false;
    copy.destination = null;
    copy.restoring = false;
    copy.suspect = null;
    hashFiles.write(copy, null);
    moveToPartial(copy);
    measure(copy);
  }

  /** Durably, since a power cut must not leave changed data under a clean record. */
  public void markDirty(Copy copy, Destination destination) throws ErrnoException {
    copy.destination = destination;
    try (Descriptor file = open(copy, O_RDONLY)) {
      Metadata.setTimes(file, Timestamp.UNCHANGED, Timestamp.of(copy.base.mtime()));
      writeRecord(file, copy);
      if (!copy.doomed) {
        file.sync();
        move(copy, Copy.Area.DIRTY, dirtyFile(copy.id), RENAME_NOREPLACE);
        syncDirtyNames();
      }
    } catch (ErrnoException e) {
      copy.destination = null;
      throw e;
    }
    measure(copy);
  }

  /** Makes the names of dirty copies durable, which syncing a copy need not do. */
  public void syncDirtyNames() throws ErrnoException {
    directory.area(CacheDirectory.DIRTY).sync();
  }

  /** Marks the copy as being restored. The caller syncs it before it writes to the origin. */
  public RestoreJournal beginRestore(Copy copy) {
    RestoreJournal journal =
        new RestoreJournal(
            directory.area(CacheDirectory.JOURNALS), copy.id, copy.restoring, health);
    copy.restoring = true;
    save(copy);
    return journal;
  }

  /** A restore ended before it changed the origin, and none was unfinished before it. */
  public void cancelRestore(Copy copy) {
    endRestore(copy);
    save(copy);
  }

  /** The origin now holds this version. The copy stays dirty unless {@code clean}. */
  public void restored(
      Copy copy, Version base, BlockHashes hashes, @Nullable BitSet suspect, boolean clean) {
    endRestore(copy);
    filled(copy, base, hashes, suspect);
    save(copy);
    if (clean) {
      copy.destination = null;
      tolerate(() -> moveToClean(copy));
      measure(copy);
      save(copy);
    }
  }

  /** A change of our own moved the origin's version, and not its content. */
  public void rebase(Copy copy, Version base, @Nullable BitSet suspect) {
    copy.base = base;
    copy.suspect = suspect;
    save(copy);
  }

  public void setAttachment(Copy copy, Attachment attachment) {
    if (copy.attachment != attachment) {
      copy.attachment = attachment;
      save(copy);
    }
  }

  /** Durably, since the coordinator says only once that it has released this node. */
  public void forfeit(Copy copy) {
    copy.forfeited = true;
    save(copy);
    tolerate(
        () -> {
          try (Descriptor file = open(copy, O_RDONLY)) {
            file.sync();
          }
        });
  }

  /** A dirty file was renamed. */
  public void redirect(Copy copy, BytePath path) {
    copy.destination = copy.destination().at(path);
    save(copy);
  }

  /** A file's identity changed with its path. No restore of it may be running. */
  public void reidentify(Copy copy, FileId id) throws ErrnoException {
    BlockHashes hashes = hashFiles.read(copy);
    boolean pinned = isPinned(copy.id);
    switch (copy.area) {
      case DIRTY -> move(copy, copy.area, dirtyFile(id), RENAME_NOREPLACE);
      case CLEAN, PARTIAL -> moveToPartial(copy);
    }
    setPinned(copy.id, null, false);
    hashFiles.write(copy, null);
    accounts.uncount(copy);
    copy.id = id;
    hashFiles.write(copy, hashes);
    setPinned(id, copy, pinned);
    save(copy);
  }

  /** The copy's file is deleted, but open. Nothing of it may outlast the mount. */
  public void doom(Copy copy) {
    copy.doomed = true;
    endRestore(copy);
    hashFiles.write(copy, null);
    if (copy.complete) {
      record(copy);
    }
    tolerate(() -> moveToPartial(copy));
    measure(copy);
  }

  public void delete(Copy copy) {
    tolerate(() -> Entries.unlinkIfPresent(root, copy.file));
    endRestore(copy);
    hashFiles.write(copy, null);
    accounts.uncount(copy);
  }

  /** Nothing refers to the copy any more, and only a sealed one could be found again. */
  public void unload(Copy copy) {
    if (copy.area == Copy.Area.PARTIAL) {
      delete(copy);
    }
  }

  /** Removes what the store has under an identity whose node has no copy. */
  public void discard(FileId id) {
    tolerate(() -> Entries.unlinkIfPresent(root, CacheDirectory.cleanFile(id)));
    index.remove(id);
  }

  public List<FileId> pinned() {
    return pins.all();
  }

  public boolean isPinned(FileId id) {
    return pins.contains(id);
  }

  public void setPinned(FileId id, @Nullable Copy copy, boolean pinned) throws ErrnoException {
    pins.set(id, pinned);
    if (copy != null) {
      measure(copy);
    }
  }

  /** Counts the copy at its present size, which passthrough writes change unseen. */
  public void measure(Copy copy) {
    if (copy.complete) {
      tolerate(
          () -> {
            Stat stat = stat(copy);
            copy.diskBytes = stat.allocatedBytes();
            accounts.count(copy, Math.min(stat.size(), copy.diskBytes));
          });
    } else {
      accounts.count(copy, 0);
    }
  }

  /** Requests may still come, so the descriptors stay open, but no new copy is made. */
  public void close() {
    health.close();
    // The next process deletes what is unsealed, and an index that counts it would be wrong.
    tolerate(
        () -> index.close(DirectoryReader.names(directory.area(CacheDirectory.PARTIAL)).isEmpty()));
    tolerate(directory::release);
  }

  /** Whether a clean copy that an earlier process left can be believed. */
  boolean isTrue(Copy copy) throws ErrnoException {
    return copy.suspect == null && !copy.restoring && stat(copy).size() == copy.base.size();
  }

  Optional<Copy> read(FileId id, Copy.Area area, BytePath name) throws ErrnoException {
    try (Descriptor file = Entries.open(root, name, O_PATH)) {
      return CopyRecord.decode(Metadata.getXattr(file, CopyRecord.XATTR), id, area, name);
    } catch (ErrnoException e) {
      if (e.is(ENODATA)) {
        return Optional.empty();
      }
      throw e;
    }
  }

  private void endRestore(Copy copy) {
    if (copy.restoring) {
      copy.restoring = false;
      tolerate(
          () ->
              Entries.unlinkIfPresent(
                  directory.area(CacheDirectory.JOURNALS), CacheDirectory.name(copy.id)));
    }
  }

  private void save(Copy copy) {
    if (copy.area != Copy.Area.PARTIAL) {
      record(copy);
    }
  }

  private void record(Copy copy) {
    tolerate(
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
      // ext4 says ENOSPC of an attribute past 4 KiB too, which a very long path makes.
      throw e.is(ENOSPC) && CopyRecord.encode(copy).length > 4000
          ? new ErrnoException(ENAMETOOLONG)
          : e;
    }
  }

  private void moveToClean(Copy copy) throws ErrnoException {
    BytePath file = CacheDirectory.cleanFile(copy.id);
    Entries.ensureDirectory(root, file.parent()).close();
    move(copy, Copy.Area.CLEAN, file, 0);
  }

  private void moveToPartial(Copy copy) throws ErrnoException {
    if (copy.area != Copy.Area.PARTIAL) {
      move(copy, Copy.Area.PARTIAL, newPartialFile(copy.owner), 0);
    }
  }

  private void move(Copy copy, Copy.Area area, BytePath file, int flags) throws ErrnoException {
    if (!file.equals(copy.file)) {
      Entries.rename(root, copy.file, root, file, flags);
    }
    copy.area = area;
    copy.file = file;
  }

  private static BytePath dirtyFile(FileId id) {
    return CacheDirectory.DIRTY.resolve(CacheDirectory.name(id));
  }

  private BytePath newPartialFile(long node) {
    return CacheDirectory.PARTIAL.resolve(Leftovers.nameOf(node, serial.incrementAndGet()));
  }

  private void tolerate(Credentials.Action action) {
    try {
      action.run();
    } catch (ErrnoException e) {
      health.report(e);
    }
  }
}
