package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.attach.WriteAttacher;
import io.pcc.cache.coherence.CopyChecker;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.InodeCopies;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.Locator;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.restore.RestoreScheduler;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Timestamp;
import org.jspecify.annotations.Nullable;

/** Handles size and mtime changes made by path, which have no handle to decide their route. */
public final class PathSetattrHandler {
  private final Locator locator;
  private final Store store;
  private final InodeCopies inodeCopies;
  private final Revalidator revalidator;
  private final CopyChecker checker;
  private final WriteAttacher writeAttacher;
  private final RestoreScheduler restoreScheduler;
  private final HandleLifecycle handleLifecycle;
  private final SyncHandler syncHandler;
  private final SetuidClearer setuidClearer;

  public PathSetattrHandler(
      Locator locator,
      Store store,
      InodeCopies inodeCopies,
      Revalidator revalidator,
      CopyChecker checker,
      WriteAttacher writeAttacher,
      RestoreScheduler restoreScheduler,
      HandleLifecycle handleLifecycle,
      SyncHandler syncHandler,
      SetuidClearer setuidClearer) {
    this.locator = locator;
    this.store = store;
    this.inodeCopies = inodeCopies;
    this.revalidator = revalidator;
    this.checker = checker;
    this.writeAttacher = writeAttacher;
    this.restoreScheduler = restoreScheduler;
    this.handleLifecycle = handleLifecycle;
    this.syncHandler = syncHandler;
    this.setuidClearer = setuidClearer;
  }

  /**
   * A truncate by path attaches nothing: it goes to the copy only if the copy is dirty, or must
   * become dirty.
   */
  void truncate(Inode inode, Credentials caller, long size) throws ErrnoException {

    try (var _ = inode.lock()) {
      handleLifecycle.awaitPendingReleases(inode, true);
      try (OriginFile originFile = locator.locate(inode, caller)) {
        inodeCopies.load(inode);
        OriginStat observed = revalidator.accept(inode, originFile.observed(), caller);
        if (inode.dirtyCopy() == null && !inodeCopies.isHeldByKernel(inode)) {
          inodeCopies.drop(inode);
          caller.run(() -> Metadata.truncate(originFile.file(), size));
          inode.attributeCache().markChanged();
          return;
        }
        caller.run(() -> originFile.file().reopen(O_WRONLY).close());
        if (inode.dirtyCopy() == null) {
          try {
            writeAttacher.attach(
                inode,
                originFile.file(),
                observed,
                caller,
                false,
                OpenContext.unrecorded(inode.id()));
          } catch (ErrnoException e) {
            throw checker.retireStale(inode);
          }
        }
      }
      try {
        truncateCopy(inode, size);
      } finally {
        changedWithoutHandle(inode);
      }
    }
  }

  /**
   * Performs O_TRUNC. Requires the inode's lock, and an fd at the origin unless the inode is dirty.
   */
  void truncateOnOpen(Inode inode, Credentials caller, @Nullable Descriptor origin)
      throws ErrnoException {
    if (inode.dirtyCopy() == null) {
      caller.run(() -> requireNonNull(origin).truncate(0));
      inode.attributeCache().markChanged();
      return;
    }
    if (caller.uid() != 0) {
      setuidClearer.clearIfDirty(inode);
    }
    truncateCopy(inode, 0);
  }

  /**
   * Sets a dirty copy's mtime, which its restore will apply at the origin. Requires the inode's
   * lock.
   */
  void setMtimeIfDirty(Inode inode, Timestamp mtime) throws ErrnoException {
    Copy copy = inode.dirtyCopy();
    if (copy != null) {
      try (Descriptor file = store.open(copy, O_PATH)) {
        Metadata.setTimes(file, Timestamp.UNCHANGED, mtime);
      }
      changedWithoutHandle(inode);
    }
  }

  private void truncateCopy(Inode inode, long size) throws ErrnoException {
    Copy copy = requireNonNull(inode.dirtyCopy());
    try (Descriptor file = store.open(copy, O_WRONLY)) {
      file.truncate(size);
    }
    store.updateUsage(copy);
  }

  private void changedWithoutHandle(Inode inode) throws ErrnoException {
    restoreScheduler.onChangeWithoutHandle(inode);
    syncHandler.restoreIfWriteThrough(inode);
  }
}
