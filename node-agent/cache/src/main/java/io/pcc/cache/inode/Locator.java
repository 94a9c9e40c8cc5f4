package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ELOOP;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ENOTDIR;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.origin.IdScheme;
import io.pcc.cache.origin.InodeSearch;
import io.pcc.cache.origin.LostObject;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Destination;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Finds inodes' files at the origin. The file that a name resolves to is checked against the
 * inode's file id. An inode that no name resolves to is {@code ESTALE}, which makes the kernel
 * repeat its lookup.
 */
final class Locator {
  private final Origin origin;

  private final DirectoryFdCache directories;

  /**
   * Renames and unlinks take the read lock; a failed search takes the write lock, and retries once.
   */
  private final ReentrantReadWriteLock renameLock = new ReentrantReadWriteLock();

  Locator(Origin origin) throws ErrnoException {
    this.origin = origin;
    directories = new DirectoryFdCache();
  }

  /** Closes the cached directory fds. */
  void forgetAll() {
    directories.clear();
  }

  void move(Credentials.Action change) throws ErrnoException {
    renameLock.readLock().lock();
    try {
      change.run();
    } finally {
      renameLock.readLock().unlock();
    }
  }

  Descriptor directory(Inode inode, Credentials caller) throws ErrnoException {
    return search(() -> openDirectory(inode, caller));
  }

  void forgetDirectory(Inode inode) {
    directories.remove(inode);
  }

  void onDirectoryLookup(Inode inode, OriginStat observed) {
    // Other origins may synthesize a directory's timestamps.
    if (origin.scheme() == IdScheme.HANDLE || origin.scheme() == IdScheme.INODE) {
      directories.removeUnlessSame(inode, observed);
    } else {
      directories.remove(inode);
    }
  }

  /** Closes all fds of an inode that has left the table. */
  void onDropped(Inode inode) {
    if (inode.isDirectory()) {
      forgetDirectory(inode);
    }
    inode.closeHeldFd();
    inode.table.retryFds.releaseAll(inode);
  }

  OriginStat observe(Inode.Name name, Credentials caller) throws ErrnoException {
    try (Descriptor directory = directory(name.directory(), caller)) {
      return origin.observe(directory, name.name(), caller, name::path);
    }
  }

  void revalidateAtOrigin(Inode.Name name, Credentials caller) throws ErrnoException {
    try (Descriptor directory = directory(name.directory(), caller)) {
      if (origin.originExecutor().isNeeded()) {
        caller.run(() -> DirectoryOps.forceLookup(directory, name.name()));
      } else {
        directory.stat();
      }
    }
  }

  OriginStat observe(Inode inode, Credentials caller) throws ErrnoException {
    try (OriginFile originFile = locate(inode, caller)) {
      return originFile.observed();
    }
  }

  OptionalLong projectId(Inode inode, Credentials caller) {
    try (OriginFile originFile = locate(inode, caller);
        Descriptor file = OriginAccess.reopenAsCallerOrAgent(originFile.file(), O_RDONLY, caller)) {
      return OptionalLong.of(Metadata.projectId(file));
    } catch (ErrnoException e) {
      return OptionalLong.empty();
    }
  }

  OriginFile locate(Inode inode, Credentials caller) throws ErrnoException {
    return locate(inode, caller, null);
  }

  OriginFile locate(Inode inode, Credentials caller, @Nullable OriginStat known)
      throws ErrnoException {
    try {
      return search(
          () ->
              inode.isDirectory()
                  ? withStat(inode, openDirectory(inode, caller), known)
                  : byName(inode, caller, known));
    } catch (ErrnoException e) {
      Descriptor open =
          !e.is(ESTALE) ? null : origin.isRemote() ? lostObjectOf(inode) : anyOpenDescriptor(inode);
      if (open == null) {
        throw e;
      }
      return withStat(inode, open, null);
    }
  }

  @Nullable OriginFile locate(Inode inode, Destination destination) throws ErrnoException {
    Credentials writer = destination.writer();
    List<Credentials.Call<OriginFile>> strategies = new ArrayList<>();
    strategies.add(() -> locate(inode, writer));
    strategies.add(
        () -> checked(inode, origin.walk(destination.path(), writer), destination::path, null));
    if (destination.handle().length > 0) {
      strategies.add(
          () -> checked(inode, origin.openHandle(destination.handle()), destination::path, null));
    }
    if (origin.scheme() == IdScheme.INODE) {
      strategies.add(
          () ->
              checked(
                  inode,
                  new InodeSearch(origin, inode.id(), writer).from(destination.path()),
                  destination::path,
                  null));
    }
    for (Credentials.Call<OriginFile> strategy : strategies) {
      try {
        OriginFile found = strategy.call();
        if (found.observed().stat().links() > 0) {
          return found;
        }
        found.close();
      } catch (ErrnoException e) {
        if (!isGone(e) && !e.is(EPERM, EOPNOTSUPP, EINVAL)) {
          throw e;
        }
      }
    }
    return null;
  }

  private <T> T search(Credentials.Call<T> search) throws ErrnoException {
    try {
      return search.call();
    } catch (ErrnoException e) {
      if (!isGone(e)) {
        throw e;
      }
    }
    renameLock.writeLock().lock();
    try {
      return search.call();
    } catch (ErrnoException e) {
      throw isGone(e) ? new ErrnoException(ESTALE) : e;
    } finally {
      renameLock.writeLock().unlock();
    }
  }

  private OriginFile byName(Inode inode, Credentials caller, @Nullable OriginStat known)
      throws ErrnoException {
    for (Inode.Name name : inode.names()) {
      try (Descriptor directory = openDirectory(name.directory(), caller)) {
        return open(inode, directory, name, caller, known);
      } catch (ErrnoException e) {
        if (!isGone(e)) {
          throw e;
        }
      }
    }
    throw new ErrnoException(ESTALE);
  }

  /** Walks down from the nearest open directory. */
  private Descriptor openDirectory(Inode inode, Credentials caller) throws ErrnoException {
    ArrayDeque<Map.Entry<Inode, Inode.Name>> below = new ArrayDeque<>();
    Inode top = inode;
    Descriptor at = alreadyOpen(top);
    while (at == null) {
      Inode.Name name =
          top.names().stream().findFirst().orElseThrow(() -> new ErrnoException(ESTALE));
      below.push(Map.entry(top, name));
      top = name.directory();
      at = alreadyOpen(top);
    }
    for (Map.Entry<Inode, Inode.Name> step : below) {
      try (Descriptor parent = at) {
        OriginFile opened = open(step.getKey(), parent, step.getValue(), caller, null);
        directories.put(step.getKey(), opened);
        at = opened.file();
      }
    }
    return at;
  }

  private @Nullable Descriptor alreadyOpen(Inode inode) {
    return inode.nodeId() == FileSystem.ROOT ? origin.root().retain() : directories.find(inode);
  }

  /**
   * The kernel has checked the caller's path walk, which may have begun below a directory that the
   * caller can't search.
   */
  private OriginFile open(
      Inode inode,
      Descriptor directory,
      Inode.Name name,
      Credentials caller,
      @Nullable OriginStat known)
      throws ErrnoException {
    return checked(
        inode,
        OriginAccess.asCallerOrAgent(
            caller,
            () ->
                DirectoryOps.open(
                    directory, name.name(), inode.isDirectory() ? O_PATH | O_DIRECTORY : O_PATH)),
        name::path,
        known);
  }

  private OriginFile checked(
      Inode inode, Descriptor file, Supplier<BytePath> path, @Nullable OriginStat known)
      throws ErrnoException {
    try (file) {
      OriginStat observed =
          known == null ? origin.observeJustOpened(file, path) : origin.confirm(file, known, path);
      if (!origin.isSame(observed, inode.id(), inode.type())) {
        throw new ErrnoException(ESTALE);
      }
      return new OriginFile(file.retain(), observed);
    }
  }

  private OriginFile withStat(Inode inode, Descriptor file, @Nullable OriginStat known)
      throws ErrnoException {
    try (file) {
      OriginStat observed =
          known == null
              ? origin.observe(file, inode::path)
              : origin.confirm(file, known, inode::path);
      return new OriginFile(file.retain(), observed);
    }
  }

  /** After a takeover, only the copy records an open object's attributes. */
  private static @Nullable Descriptor lostObjectOf(Inode inode) {
    if (inode.handles().isEmpty()) {
      return null;
    }
    OriginStat last = inode.attributeCache().last();
    Copy copy = inode.peekCopy();
    return last != null
        ? LostObject.of(inode.id(), last.version(), inode.clock())
        : copy != null ? LostObject.of(inode.id(), copy.base(), inode.clock()) : null;
  }

  private static @Nullable Descriptor anyOpenDescriptor(Inode inode) {
    Descriptor heldFd = inode.retainHeldFd();
    if (heldFd != null) {
      return heldFd;
    }
    for (OpenFile handle : inode.handles()) {
      Descriptor open = handle.origin();
      if (open != null) {
        return open;
      }
    }
    return null;
  }

  private static boolean isGone(ErrnoException e) {
    return e.is(ENOENT, ESTALE, ENOTDIR, ELOOP);
  }
}
