package io.pcc.cache.data;

import io.pcc.cache.attach.Attacher;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.restore.Durability;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;

/**
 * Handles the calls after which a program may rely on its writes: {@code fsync}, {@code close} and
 * unlock.
 */
final class SyncHandler {
  private final WriteBack writeBack;
  private final Attacher attacher;
  private final Durability durability;

  SyncHandler(WriteBack writeBack, Attacher attacher, Durability durability) {
    this.writeBack = writeBack;
    this.attacher = attacher;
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
      writeBack.throwIfLost(inode);
      Copy copy = inode.dirtyCopy();
      writeBack.syncName(inode);
      copyFd = copy == null ? null : inode.fileData().fds().reader(copy);
    }
    try (Descriptor file = copyFd != null ? copyFd : handle.originFd()) {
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
      var _ = attacher.tryDetach(inode, false);
    } else {
      writeBack.restoreNow(inode);
    }
  }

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
    writeBack.restoreNow(inode);
  }

  /**
   * The release can arrive after the program's next open, whose headroom depends on this file's
   * size.
   */
  private void measure(Inode inode) throws ErrnoException {
    try (var _ = inode.lock()) {
      writeBack.throwIfLost(inode);
      Copy copy = inode.dirtyCopy();
      if (copy != null) {
        copy.updateUsage();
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
