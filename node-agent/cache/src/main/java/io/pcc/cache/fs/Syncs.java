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

/** Handles the calls after which a program may rely on its writes: {@code fsync}, {@code close} and unlock. */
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

  /** Whether a dirty copy got its writer only because the kernel held the copy for readers. No rule asked to keep those writes on the node, so {@code close} and {@code fsync} restore them. */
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

  /** The file's owner may have a different durability setting, so it is asked to restore. */
  void syncForwarded(OpenFile handle, Owner owner) throws ErrnoException {
    Credentials who = handle.opener();
    owner.sync(who, false);
    if (durability == Durability.ORIGIN) {
      owner.endChange(who, owner.beginChange(who, true), Owner.Outcome.ATTRIBUTES);
    }
  }

  /** Each restore reads the whole copy, so a file that is synced repeatedly is detached. */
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

  /** On {@code close}: flushes writes made at the origin to its server, and reports their errors. */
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

  /** The lock's next holder may be an outsider, which must see the writes that were meant for the origin. */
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

  /** The release can arrive after the program's next open, whose headroom depends on this file's size. */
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
