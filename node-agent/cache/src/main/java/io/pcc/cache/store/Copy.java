package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.RENAME_NOREPLACE;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.cache.threads.LockGuard;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;
import io.pcc.fuse.sys.Timestamp;
import java.lang.ref.Reference;
import java.util.BitSet;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/**
 * One file's copy, which stays on one disk. It starts in {@code partial/}, and moves to {@code
 * clean/} or {@code dirty/} only once it really is in that {@linkplain CopyState state}, so the
 * store is crash-consistent.
 *
 * <p>Calls require the inode's lock. A call that only records state doesn't throw: if the write
 * fails, the stale record leads to a fetch or a comparison, never to a wrong read.
 */
public final class Copy {
  /** The directory that holds the copy, which tells a later process its state. */
  enum Area {
    /** Not to be trusted after this process ends. */
    PARTIAL,
    CLEAN,
    DIRTY
  }

  FileId id;
  Area area;
  BytePath file;
  Version base;
  Attachment attachment = Attachment.READ_ONLY;
  Tenancy tenancy = Tenancy.NONE;
  long diskBytes;
  @Nullable BitSet racyBlocks;

  /**
   * The base's encoded hashes if they are few; otherwise {@code hashesDigest} is the hash of the
   * file that holds them.
   */
  byte @Nullable [] inlineHashes;

  @Nullable Hash hashesDigest;

  /** The copy's contribution to the totals; null while the index counts it instead. */
  @Nullable Usage unindexedUsage = Usage.NONE;

  /** The inode's FUSE nodeid, by which the next agent finds the copy in {@code partial/}. */
  long nodeId;

  /** The other disk that holds the copy's dirty marker. */
  @Nullable Disk markerDisk;

  /** Caches the decoded hashes. */
  @Nullable Reference<BlockHashes> decodedHashes;

  /** The hash of the stored range map. */
  @Nullable Hash rangesDigest;

  final AtomicInteger partialEvictions = new AtomicInteger();

  private CopyState state;
  private @Nullable Disk disk;
  private @Nullable LockGuard guard;

  Copy(FileId id, Area area, BytePath file, Version base, CopyState state) {
    this.state = state;
    this.id = id;
    this.area = area;
    this.file = file;
    this.base = base;
  }

  Copy on(Disk newDisk) {
    disk = newDisk;
    return this;
  }

  public Disk disk() {
    return requireNonNull(disk);
  }

  CopyState state() {
    return state;
  }

  public Health health() {
    return disk().health();
  }

  /** Whether the fetched parts of the copy should match its base exactly. */
  public boolean isCheckable() {
    return !isDirty() && !isUnlinked() && !isOutdated();
  }

  /** Gives the copy to an inode, whose lock guards it from now on. */
  public void bind(long newNodeId, LockGuard inodeLock) {
    nodeId = newNodeId;
    guard = inodeLock;
  }

  public FileId id() {
    return id;
  }

  /** The version at the origin that the copy was taken from, or last restored to. */
  public Version base() {
    return base;
  }

  public Attachment attachment() {
    return attachment;
  }

  public String tenant() {
    return tenancy.tenant();
  }

  public boolean isComplete() {
    return state.isComplete();
  }

  /** The cached ranges; null if the copy is complete. */
  public @Nullable Coverage coverage() {
    return state.coverageOrNull();
  }

  /** Whether the copy is incomplete, and has space only for the ranges that have been requested. */
  public boolean isPartial() {
    return state.content() instanceof CopyState.Partial;
  }

  /**
   * The number of partial evictions so far. Data read while this number changed may have come from
   * a hole. Requires no lock.
   */
  public int partialEvictions() {
    return partialEvictions.get();
  }

  /** Whether the copy matches no version of the file. */
  public boolean isOutdated() {
    return state.content() instanceof CopyState.Outdated;
  }

  public boolean isDirty() {
    return state.content() instanceof CopyState.Dirty;
  }

  /** Only for a dirty copy. */
  public Destination destination() {
    return ((CopyState.Dirty) state.content()).destination();
  }

  /** Whether a restore has begun and not finished, so that the origin may hold part of the copy. */
  public boolean isRestoring() {
    return state.content() instanceof CopyState.Dirty dirty && dirty.restoring();
  }

  /**
   * Whether the file was deleted while open. The copy lives as long as the inode, and is never
   * restored.
   */
  public boolean isUnlinked() {
    return state instanceof CopyState.Unlinked;
  }

  /**
   * Whether the copy was dirty when an administrator released this node. It must not overwrite the
   * origin's file.
   */
  public boolean isForfeited() {
    return state.content() instanceof CopyState.Dirty dirty && dirty.forfeited();
  }

  /** Whether the copy is complete and clean, and a later process would find it. */
  public boolean isCommitted() {
    return area == Area.CLEAN && isComplete();
  }

  /** Whether the copy is complete and clean, but a later process would not find it yet. */
  public boolean needsCommit() {
    return area == Area.PARTIAL && isComplete() && !isUnlinked() && !isOutdated();
  }

  /** The blocks that were last seen at the origin before its version had settled, if any. */
  public @Nullable BitSet racyBlocks() {
    return racyBlocks;
  }

  /** Records a use, which delays the copy's eviction. */
  public void touch() {
    disk().index().touch(id, disk().nowMicros());
  }

  /** Like {@link #touch()}, for the section of an incomplete copy that holds this offset. */
  public void touchSection(long offset) {
    requireNonNull(coverage()).touch(offset, disk().nowMicros());
  }

  public Descriptor open(int flags) throws ErrnoException {
    try {
      return DirectoryOps.open(disk().root, file, flags);
    } catch (ErrnoException e) {
      throw (flags & O_CREAT) == 0 ? translateError(e) : e;
    }
  }

  public Stat stat() throws ErrnoException {
    try {
      return disk().root.stat(file);
    } catch (ErrnoException e) {
      throw translateError(e);
    }
  }

  /** The size of the copy's file; 0 if its stat fails. */
  public long sizeOrZero() {
    try {
      return stat().size();
    } catch (ErrnoException e) {
      return 0;
    }
  }

  /** Returns whether a dirty copy has been deleted. If so, later mounts find it stranded. */
  public boolean markIfLost() {
    try {
      stat();
    } catch (LostCopyException e) {
      store().markers.putLost(this);
      return true;
    } catch (ErrnoException e) {
      // The disk may still have the copy.
    }
    return false;
  }

  /** Returns null if the hashes are unknown. */
  public @Nullable BlockHashes baseHashes() {
    return disk().hashFiles.read(this);
  }

  /**
   * Accounts for the copy's current size, which passthrough writes change without the agent's
   * knowledge.
   */
  public void updateUsage() {
    assert isLocked();
    disk().updateUsage(this);
  }

  /** Records that the copy now holds all of this version. */
  public void markComplete(Version base, BlockHashes hashes, @Nullable BitSet racyBlocks) {
    this.base = base;
    become(state.completed());
    this.racyBlocks = racyBlocks;
    disk().hashFiles.write(this, isUnlinked() ? null : hashes);
    updateUsage();
  }

  /** Commits a copy whose data has been synced, so that a later process can trust it. */
  public void commit() throws ErrnoException {
    try (Descriptor fd = open(O_RDONLY)) {
      CopyRecord.write(fd, this);
    }
    moveToClean();
  }

  /** Records that the copy no longer matches any version. Open fds keep using it. */
  public void markOutdated() throws ErrnoException {
    become(state.outdated());
    base = Version.NONE;
    this.racyBlocks = null;
    disk().hashFiles.write(this, null);
    store().markers.remove(this);
    moveToPartial();
    updateUsage();
  }

  /** Durable, since a power cut must not leave changed data under a clean record. */
  public void markDirty(Destination destination) throws ErrnoException {
    CopyState before = state;
    become(state.dirtied(destination));
    try (Descriptor fd = open(O_RDONLY)) {
      Metadata.setTimes(fd, Timestamp.UNCHANGED, Timestamp.of(base.mtime()));
      CopyRecord.write(fd, this);
      if (!isUnlinked()) {
        fd.sync();
        move(Area.DIRTY, CacheDirectory.dirtyFile(id), RENAME_NOREPLACE);
        store().markers.put(this);
        syncDirtyName();
      }
    } catch (ErrnoException e) {
      become(before);
      store().markers.remove(this);
      throw e;
    }
    updateUsage();
  }

  /** Makes a dirty copy's directory entry durable, which an fsync of the copy doesn't guarantee. */
  public void syncDirtyName() throws ErrnoException {
    disk().directory.area(CacheDirectory.DIRTY).sync();
    store().markers.sync(this);
  }

  /** Marks the copy as being restored. The caller syncs it before it writes to the origin. */
  public RestoreJournal beginRestore() {
    RestoreJournal journal =
        new RestoreJournal(
            disk().directory.area(CacheDirectory.JOURNALS), id, isRestoring(), health());
    become(state.withRestoring(true));
    save();
    return journal;
  }

  /** Call when a restore ended before it changed the origin, and no earlier one was unfinished. */
  public void cancelRestore() {
    endRestore();
    save();
  }

  /** Records that the origin now holds this version. The copy stays dirty unless {@code clean}. */
  public void markRestored(
      Version base, BlockHashes hashes, @Nullable BitSet racyBlocks, boolean clean) {
    endRestore();
    markComplete(base, hashes, racyBlocks);
    save();
    if (clean) {
      become(state.cleaned());
      disk().bestEffort(() -> moveToClean());
      store().markers.remove(this);
      updateUsage();
      save();
    }
  }

  /** Records that a change by this node altered the origin's version, but not the content. */
  public void rebase(Version base, @Nullable BitSet racyBlocks) {
    this.base = base;
    this.racyBlocks = racyBlocks;
    save();
  }

  public void setAttachment(Attachment attachment) {
    if (this.attachment != attachment) {
      this.attachment = attachment;
      save();
    }
  }

  /** Durable, since the coordinator reports only once that it has released this node. */
  public void forfeit() {
    become(state.forfeit());
    save();
    disk()
        .bestEffort(
            () -> {
              try (Descriptor fd = open(O_RDONLY)) {
                fd.sync();
              }
            });
  }

  /**
   * Stops waiting for the data of an unreadable copy. If the copy becomes readable again, it must
   * not overwrite the origin's file.
   */
  public void abandon() {
    forfeit();
    store().markers.remove(this);
    disk().usageTracker.remove(this);
  }

  /** Records the rename of a dirty file. */
  public void setDestinationPath(BytePath path) {
    become(state.dirtied(destination().withPath(path)));
    save();
    store().markers.put(this);
  }

  /** Records that a file's id changed with its path. No restore of the file may be running. */
  public void changeId(FileId id) throws ErrnoException {
    BlockHashes hashes = baseHashes();
    boolean pinned = store().isPinned(this.id);
    switch (area) {
      case DIRTY -> move(area, CacheDirectory.dirtyFile(id), RENAME_NOREPLACE);
      case CLEAN, PARTIAL -> moveToPartial();
    }
    store().dropPin(this.id);
    deleteSidecars();
    disk().usageTracker.remove(this);
    this.id = id;
    disk().hashFiles.write(this, hashes);
    if (isDirty()) {
      store().markers.put(this);
    }
    store().setPinned(id, this, pinned);
    save();
  }

  /**
   * Records that the copy's file is deleted but still open. Nothing of the copy may outlive the
   * mount.
   */
  public void markUnlinked() {
    endRestore();
    deleteSidecars();
    become(state.unlinked());
    if (isComplete()) {
      tryWriteRecord();
    }
    disk().bestEffort(() -> moveToPartial());
    updateUsage();
  }

  public void delete() {
    assert isLocked();
    Disk disk = disk();
    disk.bestEffort(() -> DirectoryOps.unlinkIfPresent(disk.root, file));
    endRestore();
    deleteSidecars();
    disk.usageTracker.remove(this);
  }

  /**
   * Call when nothing refers to the copy any more. An uncommitted copy couldn't be found again, so
   * it is deleted.
   */
  public void unload() {
    if (area == Area.PARTIAL) {
      delete();
    }
  }

  private ErrnoException translateError(ErrnoException e) {
    return e.is(ENOENT) && area == Area.DIRTY ? new LostCopyException() : e;
  }

  /**
   * Deletes the side files stored under the copy's id. An unlinked copy's id may belong to another
   * file by now.
   */
  private void deleteSidecars() {
    disk().rangeFiles.delete(this);
    disk().hashFiles.write(this, null);
    store().markers.remove(this);
    if (!isUnlinked()) {
      disk().checksums.delete(id);
    }
  }

  private void endRestore() {
    if (isRestoring()) {
      become(state.withRestoring(false));
      Disk disk = disk();
      disk.bestEffort(
          () ->
              DirectoryOps.unlinkIfPresent(
                  disk.directory.area(CacheDirectory.JOURNALS), CacheDirectory.name(id)));
    }
  }

  private void save() {
    assert isLocked();
    if (area != Area.PARTIAL) {
      tryWriteRecord();
    }
  }

  private void tryWriteRecord() {
    disk()
        .bestEffort(
            () -> {
              try (Descriptor fd = open(O_PATH)) {
                CopyRecord.write(fd, this);
              }
            });
  }

  private void moveToClean() throws ErrnoException {
    BytePath file = CacheDirectory.cleanFile(id);
    DirectoryOps.ensureDirectory(disk().root, file.parent()).close();
    move(Area.CLEAN, file, 0);
  }

  void moveToPartial() throws ErrnoException {
    if (area != Area.PARTIAL) {
      move(Area.PARTIAL, store().newPartialFile(nodeId), 0);
    }
  }

  private void move(Area area, BytePath file, int flags) throws ErrnoException {
    if (!file.equals(this.file)) {
      DirectoryOps.rename(disk().root, this.file, disk().root, file, flags);
    }
    this.area = area;
    this.file = file;
  }

  void reserve(boolean whole) {
    become(state.reserved(whole));
    updateUsage();
  }

  /** Every change of state goes through here. */
  void become(CopyState next) {
    assert isLocked();
    state = next;
  }

  /** Until it has an inode, only the thread that made the copy can reach it. */
  private boolean isLocked() {
    return guard == null || guard.isLocked();
  }

  private Store store() {
    return disk().store;
  }
}
