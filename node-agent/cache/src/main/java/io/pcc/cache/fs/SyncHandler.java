package io.pcc.cache.fs;

import io.pcc.cache.attach.Detacher;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.Durability;
import io.pcc.cache.restore.RestoreScheduler;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;

/**
 * Handles the calls after which a program may rely on its writes: {@code fsync}, {@code close} and
 * unlock.
 */
public final class SyncHandler {
  private final Store store;
  private final DirtyFiles dirty;
  private final RestoreScheduler restoreScheduler;
  private final HandleLifecycle handleLifecycle;
  private final Detacher detacher;
  private final Durability durability;

  public SyncHandler(
      Store store,
      DirtyFiles dirty,
      RestoreScheduler restoreScheduler,
      HandleLifecycle handleLifecycle,
      Detacher detacher,
      Durability durability) {
    this.store = store;
    this.dirty = dirty;
    this.restoreScheduler = restoreScheduler;
    this.handleLifecycle = handleLifecycle;
    this.detacher = detacher;
    this.durability = durability;
  }

  /**
   * Whether a dirty copy got its writer only because the kernel held the copy for readers. No rule
   * asked to keep those writes on the node, so {@code close} and {@code fsync} restore them.
   */
  static boolean isWriteThrough(Copy copy) {
    return copy.attachment() != Attachment.READ_WRITE;
  }

  void sync(OpenFile handle, boolean dataOnly) throws ErrnoException {
    Inode inode = handle.inode();
    if (durability == Durability.ORIGIN) {
      restoreForSync(handle);
    }
    Descriptor copyFd;
    try (var _ = inode.lock()) {
      dirty.throwIfLost(inode);
      Copy copy = inode.dirtyCopy();
      dirty.syncName(inode);
      copyFd = copy == null ? null : inode.fileData().fds().reader(store, copy);
    }
    try (Descriptor file = copyFd != null ? copyFd : handleLifecycle.originFd(handle)) {
      flushAppends(handle);
      if (dataOnly) {
        file.syncData();
      } else {
        file.sync();
      }
    }
    restoreIfWriteThrough(inode);
  }

  /** The file's owner may have a different durability setting, so it is asked to restore. */
  void syncForwarded(OpenFile handle, Owner owner) throws ErrnoException {
    Credentials caller = handle.opener();
    owner.sync(caller, false);
    if (durability == Durability.ORIGIN) {
      owner.endChange(caller, owner.beginChange(caller, true), Owner.Outcome.ATTRIBUTES);
    }
  }

  /** Each restore reads the whole copy, so a file that is synced repeatedly is detached. */
  private void restoreForSync(OpenFile handle) throws ErrnoException {
    Inode inode = handle.inode();
    boolean detach;
    try (var _ = inode.lock()) {
      detach = inode.dirtyCopy() != null && handle.countSync() > 1;
    }
    if (detach) {
      var _ = detacher.tryDetach(inode, false);
    } else {
      restoreScheduler.restoreNow(inode);
    }
  }

  /**
   * On {@code close}: flushes writes made at the origin to its server, and reports their errors.
   */
  void flush(OpenFile handle) throws ErrnoException {
    if (handle.writes()) {
      measure(handle.inode());
      flushAppends(handle);
      try (Descriptor origin = handle.origin()) {
        if (origin != null) {
          origin.flush();
          handle.inode().attributeCache().markChanged();
        }
      }
      restoreIfWriteThrough(handle.inode());
    }
  }

  /**
   * The lock's next holder may be an outsider, which must see the writes that were meant for the
   * origin.
   */
  void beforeUnlock(OpenFile handle) throws ErrnoException {
    if (handle.writes()) {
      restoreIfWriteThrough(handle.inode());
    }
  }

  void restoreIfWriteThrough(Inode inode) throws ErrnoException {
    try (var _ = inode.lock()) {
      Copy copy = inode.dirtyCopy();
      if (copy == null || (!isWriteThrough(copy) && copy.disk().isUsable())) {
        return;
      }
    }
    restoreScheduler.restoreNow(inode);
  }

  /**
   * The release can arrive after the program's next open, whose headroom depends on this file's
   * size.
   */
  private void measure(Inode inode) throws ErrnoException {
    try (var _ = inode.lock()) {
      dirty.throwIfLost(inode);
      Copy copy = inode.dirtyCopy();
      if (copy != null) {
        store.updateUsage(copy);
      }
    }
  }

  private static void flushAppends(OpenFile handle) throws ErrnoException {
    try (Descriptor appender = handle.appender()) {
      if (appender != null) {
        appender.flush();
      }
    }
  }
}
