package io.pcc.cache.data;

import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.attach.Attacher;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Timestamp;
import org.jspecify.annotations.Nullable;

/** Handles size and mtime changes made by path, which have no handle to decide their route. */
final class PathSetattrHandler {
  private final Revalidator revalidator;
  private final Attacher attacher;
  private final WriteBack writeBack;
  private final HandleLifecycle handleLifecycle;
  private final SyncHandler syncHandler;
  private final SetuidClearer setuidClearer;

  PathSetattrHandler(
      Revalidator revalidator,
      Attacher attacher,
      WriteBack writeBack,
      HandleLifecycle handleLifecycle,
      SyncHandler syncHandler,
      SetuidClearer setuidClearer) {
    this.revalidator = revalidator;
    this.attacher = attacher;
    this.writeBack = writeBack;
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
      try (OriginFile originFile = inode.locate(caller)) {
        inode.fileData().loadCopy();
        OriginStat observed = revalidator.accept(inode, originFile.observed(), caller);
        if (inode.dirtyCopy() == null && !inode.fileData().isHeldByKernel()) {
          inode.fileData().dropCopy();
          caller.run(() -> Metadata.truncate(originFile.file(), size));
          inode.attributeCache().markChanged();
          return;
        }
        caller.run(() -> originFile.file().reopen(O_WRONLY).close());
        if (inode.dirtyCopy() == null) {
          try {
            attacher.attachForWriting(
                inode,
                originFile.file(),
                observed,
                caller,
                false,
                OpenContext.unrecorded(inode.id()));
          } catch (ErrnoException e) {
            throw inode.fileData().retireStale();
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

  void setMtimeIfDirty(Inode inode, Timestamp mtime) throws ErrnoException {
    Copy copy = inode.dirtyCopy();
    if (copy != null) {
      try (Descriptor file = copy.open(O_PATH)) {
        Metadata.setTimes(file, Timestamp.UNCHANGED, mtime);
      }
      changedWithoutHandle(inode);
    }
  }

  private void truncateCopy(Inode inode, long size) throws ErrnoException {
    Copy copy = requireNonNull(inode.dirtyCopy());
    try (Descriptor file = copy.open(O_WRONLY)) {
      file.truncate(size);
    }
    copy.updateUsage();
  }

  private void changedWithoutHandle(Inode inode) throws ErrnoException {
    writeBack.onChangeWithoutHandle(inode);
    syncHandler.restoreIfWriteThrough(inode);
  }
}
