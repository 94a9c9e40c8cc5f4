package io.pcc.cache.fs;

import io.pcc.cache.node.Node;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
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

  public Syncs(Store store, DirtyFiles dirty, Restores restores, Handles handles) {
    this.store = store;
    this.dirty = dirty;
    this.restores = restores;
    this.handles = handles;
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
    Descriptor own;
    try (var _ = node.lock()) {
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

  /**
   * At {@code close}: what went to the origin is handed to its server, and its errors come back.
   */
  void flush(OpenFile handle) throws ErrnoException {
    if (handle.writes()) {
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
      if (copy == null || (!goesThrough(copy) && store.health().isUsable())) {
        return;
      }
    }
    restores.restoreNow(node);
  }

  private static void flushAppends(OpenFile handle) throws ErrnoException {
    try (Descriptor appender = handle.appender()) {
      if (appender != null) {
        appender.flush();
      }
    }
  }
}
