package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EDQUOT;
import static io.pcc.fuse.sys.Errno.EFBIG;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOSPC;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Errno.EROFS;

import io.pcc.cache.attach.Detacher;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.node.Rules;
import io.pcc.cache.origin.Link;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;

/**
 * The changes to a file's data that reach the agent: in its dirty copy if it has one, or else at
 * the origin.
 */
public final class Writes {
  private interface Write<T> {
    T to(Descriptor file, boolean isOrigin) throws ErrnoException;
  }

  private final Store store;
  private final Detacher detacher;
  private final Handles handles;
  private final Link link;
  private final Privileges privileges;
  private final Rules rules;

  public Writes(
      Store store,
      Detacher detacher,
      Handles handles,
      Link link,
      Privileges privileges,
      Rules rules) {
    this.rules = rules;
    this.privileges = privileges;
    this.store = store;
    this.detacher = detacher;
    this.handles = handles;
    this.link = link;
  }

  int write(
      OpenFile handle, long offset, MemorySegment data, boolean append, boolean dropPrivileges)
      throws ErrnoException {
    if (dropPrivileges) {
      privileges.dropIfDirty(handle.node());
    }
    return change(
        handle,
        (file, isOrigin) ->
            isOrigin
                ? writeAtOrigin(handle, file, data, offset, append)
                : append && handle.node().content().hasPassthroughHandles()
                    // The kernel's own appends take no lock of ours.
                    ? file.writeSome(data, 0, true)
                    : writeWhole(file, data, offset, append));
  }

  void allocate(OpenFile handle, int mode, long offset, long length) throws ErrnoException {
    change(
        handle,
        (file, isOrigin) -> {
          (isOrigin ? handle.opener() : Credentials.ROOT)
              .run(() -> file.allocate(mode, offset, length));
          return file;
        });
  }

  void truncate(OpenFile handle, long size, boolean dropPrivileges) throws ErrnoException {
    if (dropPrivileges) {
      privileges.dropIfDirty(handle.node());
    }
    change(
        handle,
        (file, isOrigin) -> {
          (isOrigin ? handle.opener() : Credentials.ROOT).run(() -> file.truncate(size));
          return file;
        });
  }

  /**
   * Between two files at the origin, its server may copy without moving the data. The kernel does
   * the rest.
   */
  int copyRange(OpenFile from, long offset, OpenFile to, long toOffset, int length)
      throws ErrnoException {
    if (from.wantsAttach() || hasCopy(from.node()) || hasCopy(to.node())) {
      throw new ErrnoException(EOPNOTSUPP);
    }
    try (Descriptor source = handles.originOf(from)) {
      return change(
          to,
          (target, _) ->
              to.opener().call(() -> (int) source.copyTo(offset, target, toOffset, length)));
    }
  }

  /**
   * If the cache disk refuses, the file is restored and the change goes to the origin (promise 7).
   */
  private <T> T change(OpenFile handle, Write<T> write) throws ErrnoException {
    Node node = handle.node();
    try (var _ = node.lock()) {
      Copy copy = node.dirtyCopy();
      if (copy != null) {
        try (Descriptor file = node.content().use().writer(store, copy)) {
          return write.to(file, false);
        } catch (ErrnoException e) {
          if (!e.is(ENOSPC, EDQUOT, EIO, EROFS, EPERM, EFBIG)) {
            throw e;
          }
          store.health().report(e);
          if (!detacher.tryDetach(node, false)) {
            throw e;
          }
        }
      }
    }
    try (Descriptor file = handles.originOf(handle)) {
      return write.to(file, true);
    } finally {
      node.known().changed();
    }
  }

  /** Under a bypass rule no lease keeps other nodes' appends apart, so the origin must. */
  private int writeAtOrigin(
      OpenFile handle, Descriptor file, MemorySegment data, long offset, boolean append)
      throws ErrnoException {
    try (Descriptor target =
        append && rules.bypasses(handle.node()) ? handles.appenderOf(handle) : file.retain()) {
      return link.writeSome(target, data, offset, append, handle.opener());
    }
  }

  /**
   * A short write would end the program's call early, so the rest is tried, and meets the error.
   */
  private static int writeWhole(Descriptor copy, MemorySegment data, long offset, boolean append)
      throws ErrnoException {
    long start = append ? copy.stat().size() : offset;
    try {
      copy.write(data, start);
    } catch (ErrnoException e) {
      if (append) {
        copy.truncate(start); // or the part that fitted would be appended twice
      }
      throw e;
    }
    return (int) data.byteSize();
  }

  private static boolean hasCopy(Node node) {
    try (var _ = node.lock()) {
      return node.content().attached() != null;
    }
  }
}
