package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EDQUOT;
import static io.pcc.fuse.sys.Errno.EFBIG;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOSPC;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Errno.EROFS;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static io.pcc.fuse.sys.Posix.S_ISGID;
import static io.pcc.fuse.sys.Posix.S_ISUID;
import static io.pcc.fuse.sys.Posix.S_IXGRP;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.attach.Detacher;
import io.pcc.cache.attach.WriteAttacher;
import io.pcc.cache.coherence.CopyChecker;
import io.pcc.cache.coherence.OwnChanges;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.node.Located;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.Link;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;
import io.pcc.fuse.sys.Timestamp;
import java.lang.foreign.MemorySegment;
import org.jspecify.annotations.Nullable;

/**
 * The changes to a file's data that reach the agent: in its dirty copy if it has one, or else at
 * the origin.
 */
public final class Writes {
  private interface Write<T> {
    T to(Descriptor file, boolean isOrigin) throws ErrnoException;
  }

  private final NodeLeases leases;
  private final Locator locator;
  private final Store store;
  private final Copies copies;
  private final Revalidator revalidator;
  private final CopyChecker checker;
  private final OwnChanges ownChanges;
  private final WriteAttacher writeAttacher;
  private final Detacher detacher;
  private final DirtyFiles dirty;
  private final Restores restores;
  private final Handles handles;
  private final Link link;

  public Writes(
      NodeLeases leases,
      Locator locator,
      Store store,
      Copies copies,
      Revalidator revalidator,
      CopyChecker checker,
      OwnChanges ownChanges,
      WriteAttacher writeAttacher,
      Detacher detacher,
      DirtyFiles dirty,
      Restores restores,
      Handles handles,
      Link link) {
    this.leases = leases;
    this.locator = locator;
    this.store = store;
    this.copies = copies;
    this.revalidator = revalidator;
    this.checker = checker;
    this.ownChanges = ownChanges;
    this.writeAttacher = writeAttacher;
    this.detacher = detacher;
    this.dirty = dirty;
    this.restores = restores;
    this.handles = handles;
    this.link = link;
  }

  /**
   * Whether a dirty copy took its writer only because the kernel held it for readers. No rule asked
   * to keep those writes on the node, so {@code close} and {@code fsync} restore them.
   */
  static boolean goesThrough(Copy copy) {
    return copy.attachment() != Attachment.READ_WRITE;
  }

  int write(
      OpenFile handle, long offset, MemorySegment data, boolean append, boolean dropPrivileges)
      throws ErrnoException {
    if (dropPrivileges) {
      dropPrivilegesIfDirty(handle.node());
    }
    return change(
        handle,
        (file, isOrigin) ->
            isOrigin
                ? link.writeSome(file, data, offset, append, handle.opener())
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

  void truncate(OpenFile handle, long size) throws ErrnoException {
    change(
        handle,
        (file, isOrigin) -> {
          (isOrigin ? handle.opener() : Credentials.ROOT).run(() -> file.truncate(size));
          return file;
        });
  }

  /**
   * A truncate by name attaches nothing: it goes to the copy only if that is dirty, or must become
   * so.
   */
  void truncate(Node node, Credentials who, long size) throws ErrnoException {
    leases.require(node, LeaseMode.WRITE);
    try (var _ = node.lock()) {
      handles.awaitReleasesInTheWay(node, true);
      try (Located located = locator.locate(node, who)) {
        copies.load(node);
        Observation observed = revalidator.accept(node, located.observed(), who);
        if (node.dirtyCopy() == null && !copies.isHeldByKernel(node)) {
          copies.drop(node);
          who.run(() -> Metadata.truncate(located.file(), size));
          node.known().changed();
          return;
        }
        who.run(() -> located.file().reopen(O_WRONLY).close());
        if (node.dirtyCopy() == null) {
          try {
            writeAttacher.attach(node, located.file(), observed, who, false);
          } catch (ErrnoException e) {
            throw checker.giveUp(node);
          }
        }
      }
      try {
        truncateCopy(node, size);
      } finally {
        changedWithoutHandle(node);
      }
    }
  }

  /** Carries out O_TRUNC. Needs the lock, and the file at the origin unless the node is dirty. */
  void truncateOnOpen(Node node, Credentials who, @Nullable Descriptor origin)
      throws ErrnoException {
    if (node.dirtyCopy() == null) {
      who.run(() -> requireNonNull(origin).truncate(0));
      node.known().changed();
      return;
    }
    if (who.uid() != 0) {
      dropPrivilegesIfDirty(node);
    }
    truncateCopy(node, 0);
  }

  /** Sets a dirty copy's mtime, which its restore will carry to the origin. Needs the lock. */
  void setMtimeIfDirty(Node node, Timestamp mtime) throws ErrnoException {
    Copy copy = node.dirtyCopy();
    if (copy != null) {
      try (Descriptor file = store.open(copy, O_PATH)) {
        Metadata.setTimes(file, Timestamp.UNCHANGED, mtime);
      }
      changedWithoutHandle(node);
    }
  }

  /** Does for a write to the copy what the origin would do for a write there. */
  void dropPrivilegesIfDirty(Node node) throws ErrnoException {
    try (var _ = node.lock()) {
      Observation last = node.known().last();
      if (node.dirtyCopy() != null && last != null && privileges(last.stat()) != 0) {
        ownChanges.apply(
            node,
            Access.owner(last.stat()),
            false,
            file -> {
              Stat stat = file.stat();
              Access.owner(stat).run(() -> Metadata.chmod(file, stat.mode() & ~privileges(stat)));
            });
      }
    }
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

  void sync(OpenFile handle, boolean dataOnly) throws ErrnoException {
    Node node = handle.node();
    Descriptor own;
    try (var _ = node.lock()) {
      Copy copy = node.dirtyCopy();
      dirty.syncName(node);
      own = copy == null ? null : node.content().use().reader(store, copy);
    }
    try (Descriptor file = own != null ? own : handles.originOf(handle)) {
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

  private void restoreIfGoingThrough(Node node) throws ErrnoException {
    try (var _ = node.lock()) {
      Copy copy = node.dirtyCopy();
      if (copy == null || (!goesThrough(copy) && store.health().isUsable())) {
        return;
      }
    }
    restores.restoreNow(node);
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

  private void truncateCopy(Node node, long size) throws ErrnoException {
    Copy copy = requireNonNull(node.dirtyCopy());
    try (Descriptor file = store.open(copy, O_WRONLY)) {
      file.truncate(size);
    }
    store.measure(copy);
  }

  private void changedWithoutHandle(Node node) throws ErrnoException {
    restores.changing(node);
    if (!node.content().hasWriters()) {
      restores.closed(node, false);
    }
    restoreIfGoingThrough(node);
  }

  private static boolean hasCopy(Node node) {
    try (var _ = node.lock()) {
      return node.content().attached() != null;
    }
  }

  private static int privileges(Stat stat) {
    return stat.mode() & (S_ISUID | ((stat.mode() & S_IXGRP) != 0 ? S_ISGID : 0));
  }
}
