package io.pcc.cache.fs;

import io.pcc.cache.attach.Detacher;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.Durability;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;

/**
 * The calls after which a program may count on its writes: {@code fsync}, {@code close} and an
 * unlock.
 */
public final class Syncs {
  private final Store store;
  private final DirtyFiles dirty;
  private final Restores restores;
  private final Handles handles;
  private final Detacher detacher;
  private final Durability durability;

  public Syncs(
      Store store,
      DirtyFiles dirty,
      Restores restores,
      Handles handles,
      Detacher detacher,
      Durability durability) {
    this.store = store;
    this.dirty = dirty;
    this.restores = restores;
    this.handles = handles;
    this.detacher = detacher;
    this.durability = durability;
  }

  /**
   * Whether a dirty copy took its writer only because the kernel held it for readers. No rule asked
   * to keep those writes on the node, so {@code close} and {@code fsync} restore them.
   */
  static boolean goesThrough(Copy copy) {
    return copy.attachment() != Attachment.READ_WRITE;
  }

  void sync(OpenFile handle, boolean dataOnly) throws ErrnoException {
    Node node = handle.node();
    if (durability == Durability.ORIGIN) {
      restoreForSync(handle);
    }
    Descriptor own;
    try (var _ = node.lock()) {
      dirty.refuseIfLost(node);
      Copy copy = node.dirtyCopy();
      dirty.syncName(node);
      own = copy == null ? null : node.content().use().reader(store, copy);
    }
    try (Descriptor file = own != null ? own : handles.originOf(handle)) {
      flushAppends(handle);
      if (dataOnly) {
        file.syncData();
      } else {
        file.sync();
      }
    }
    restoreIfGoingThrough(node);
  }

  /** The node that keeps the file may have another durability, so it is asked to restore. */
  void syncForwarded(OpenFile handle, Owner owner) throws ErrnoException {
    Credentials who = handle.opener();
    owner.sync(who, false);
    if (durability == Durability.ORIGIN) {
      owner.endChange(who, owner.beginChange(who, true), Owner.Outcome.ATTRIBUTES);
    }
  }

  /**
   * Each restore reads the whole copy, so a file that is synced again and again moves to the
   * origin.
   */
  private void restoreForSync(OpenFile handle) throws ErrnoException {
    Node node = handle.node();
    boolean leaves;
    try (var _ = node.lock()) {
      leaves = node.dirtyCopy() != null && handle.countSync() > 1;
    }
    if (leaves) {
      var _ = detacher.tryDetach(node, false);
    } else {
      restores.restoreNow(node);
    }
  }

  /**
   * At {@code close}: what went to the origin is handed to its server, and its errors come back.
   */
  void flush(OpenFile handle) throws ErrnoException {
    if (handle.writes()) {
      measure(handle.node());
      flushAppends(handle);
      try (Descriptor origin = handle.origin()) {
        if (origin != null) {
          origin.flush();
          handle.node().known().changed();
        }
      }
      restoreIfGoingThrough(handle.node());
    }
  }

  /** The next holder of a lock may be an outsider, who must find what was meant for the origin. */
  void beforeUnlock(OpenFile handle) throws ErrnoException {
    if (handle.writes()) {
      restoreIfGoingThrough(handle.node());
    }
  }

  void restoreIfGoingThrough(Node node) throws ErrnoException {
    try (var _ = node.lock()) {
      Copy copy = node.dirtyCopy();
      if (copy == null || (!goesThrough(copy) && copy.disk().isUsable())) {
        return;
      }
    }
    restores.restoreNow(node);
  }

  /**
   * The release comes later than the program's next open, whose headroom depends on this file's
   * size.
   */
  private void measure(Node node) throws ErrnoException {
    try (var _ = node.lock()) {
      dirty.refuseIfLost(node);
      Copy copy = node.dirtyCopy();
      if (copy != null) {
        store.measure(copy);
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
