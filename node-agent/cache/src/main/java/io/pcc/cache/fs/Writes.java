package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EDQUOT;
import static io.pcc.fuse.sys.Errno.EFBIG;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOSPC;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Errno.EROFS;
import static io.pcc.fuse.sys.Posix.FALLOC_FL_KEEP_SIZE;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.attach.Detacher;
import io.pcc.cache.eviction.Evictor;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.node.Rules;
import io.pcc.cache.origin.Detours;
import io.pcc.cache.origin.Link;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;

/** Handles the changes to a file's data that reach the agent: in its dirty copy if it has one, or else at the origin. */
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
  private final Evictor evictor;
  private final Detours detours;

  public Writes(
      Store store,
      Detacher detacher,
      Handles handles,
      Link link,
      Privileges privileges,
      Rules rules,
      Evictor evictor,
      Detours detours) {
    this.store = store;
    this.detacher = detacher;
    this.handles = handles;
    this.link = link;
    this.privileges = privileges;
    this.rules = rules;
    this.evictor = evictor;
    this.detours = detours;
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
                    // Passthrough appends don't take the inode's lock.
                    ? file.writeSome(data, 0, true)
                    : writeWhole(file, data, offset, append));
  }

  void allocate(OpenFile handle, int mode, long offset, long length) throws ErrnoException {
    change(
        handle,
        (file, isOrigin) -> {
          if (!isOrigin && (mode & ~FALLOC_FL_KEEP_SIZE) == 0) {
            evictor.makeRoom(requireNonNull(handle.node().dirtyCopy()), length);
          }
          (isOrigin ? handle.opener() : Credentials.ROOT)
              .runWrite(() -> file.allocate(mode, offset, length));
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

  /** Between two files at the origin, a server-side copy may avoid moving the data. The kernel handles all other cases. */
  int copyRange(OpenFile from, long offset, OpenFile to, long toOffset, int length)
      throws ErrnoException {
    if (from.wantsAttach() || hasCopy(from.node()) || hasCopy(to.node())) {
      throw new ErrnoException(EOPNOTSUPP);
    }
    try (Descriptor source = handles.originOf(from)) {
      return change(
          to,
          (target, _) ->
              to.opener().write(() -> (int) source.copyTo(offset, target, toOffset, length)));
    }
  }

  /** If the write to the cache disk fails, the file is restored and the change goes to the origin (promise 7). */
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
          copy.health().report(e);
          if (!detacher.tryDetach(node, false)) {
            throw e;
          }
        }
      }
    }
    try (Descriptor file = handles.originOf(handle);
        var _ = node.content().lockOriginWrites()) {
      return write.to(file, true);
    } finally {
      node.known().changed();
    }
  }

  private int writeAtOrigin(
      OpenFile handle, Descriptor file, MemorySegment data, long offset, boolean append)
      throws ErrnoException {
    if (append && rules.bypasses(handle.node())) {
      // No lease serializes the appends of different nodes, so the origin must.
      try (Descriptor appender = handles.appenderOf(handle)) {
        return link.writeSome(appender, data, offset, true, handle.opener());
      }
    }
    if (append && detours.areNeeded()) {
      // The kernel would append to a FUSE file at its cached size, which a read concurrent with a write can set back.
      return link.writeSome(file, data, detours.stat(file).size(), false, handle.opener());
    }
    return link.writeSome(file, data, offset, append, handle.opener());
  }

  /** A short write would end the program's call early, so the rest is retried, which surfaces the error. */
  private static int writeWhole(Descriptor copy, MemorySegment data, long offset, boolean append)
      throws ErrnoException {
    long start = append ? copy.stat().size() : offset;
    try {
      copy.write(data, start);
    } catch (ErrnoException e) {
      if (append) {
        copy.truncate(start); // otherwise the part that fitted would be appended twice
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
