package io.pcc.cache.node;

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

import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.IdScheme;
import io.pcc.cache.origin.InodeSearch;
import io.pcc.cache.origin.LostObject;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Destination;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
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

/** Finds inodes' files at the origin. The file that a name resolves to is checked against the inode's file id. An inode that no name resolves to is {@code ESTALE}, which makes the kernel repeat its lookup. */
public final class Locator {

  private final Origin origin;

  private final KeptDirectories directories;

  /** Renames and unlinks take the read lock; a failed search takes the write lock, and retries once. */
  private final ReentrantReadWriteLock moving = new ReentrantReadWriteLock();

  public Locator(Origin origin) throws ErrnoException {
    this.origin = origin;
    directories = new KeptDirectories();
  }

  /** Whether the origin is a bucket or a web server. */
  public boolean isRemote() {
    return origin.isRemote();
  }

  /** Whether the origin's client caches a dentry until it next revalidates the directory. */
  public boolean originCachesNames() {
    return origin.isNfs();
  }

  /** Closes the cached directory fds. */
  public void forgetAll() {
    directories.forgetAll();
  }

  /** Runs a change of names at the origin and in the table. The change must take no inode's lock. */
  public void move(Credentials.Action change) throws ErrnoException {
    moving.readLock().lock();
    try {
      change.run();
    } finally {
      moving.readLock().unlock();
    }
  }

  /** Returns a directory fd for {@code *at} calls. The caller closes it. */
  public Descriptor directory(Node node, Credentials who) throws ErrnoException {
    return search(() -> openDirectory(node, who));
  }

  /** The directory has been removed. */
  public void forgetDirectory(Node node) {
    directories.forget(node);
  }

  /** A lookup has found the directory. Its cached fd may belong to a replaced directory with the same file id. */
  public void sawDirectory(Node node, Observation observed) {
    // Other origins may synthesize a directory's timestamps.
    if (origin.scheme() == IdScheme.HANDLE || origin.scheme() == IdScheme.INODE) {
      directories.forgetUnlessSame(node, observed);
    } else {
      directories.forget(node);
    }
  }

  /** Closes all fds of an inode that has left the table. */
  public void dropped(Node node) {
    if (node.isDirectory()) {
      forgetDirectory(node);
    }
    node.closeAnchor();
  }

  /** Looks a name up at the origin, with the caller's credentials. */
  public Observation observe(Node.Name name, Credentials who) throws ErrnoException {
    try (Descriptor directory = directory(name.directory(), who)) {
      return origin.observe(directory, name.name(), who, name::path);
    }
  }

  /** Makes the origin's client revalidate its dentry for a name. NFS does so once it sees that the directory has changed. */
  public void forgetAtOrigin(Node.Name name, Credentials who) throws ErrnoException {
    try (Descriptor directory = directory(name.directory(), who)) {
      if (origin.detours().areNeeded()) {
        who.run(() -> Entries.lookUpAfresh(directory, name.name()));
      } else {
        directory.stat();
      }
    }
  }

  public Observation observe(Node node, Credentials who) throws ErrnoException {
    try (Located located = locate(node, who)) {
      return located.observed();
    }
  }

  public Observation observe(Descriptor file, Node node) throws ErrnoException {
    return origin.observe(file, node::path);
  }

  /** Empty if the origin has no project ids. */
  public OptionalLong projectId(Node node, Credentials who) {
    try (Located located = locate(node, who);
        Descriptor file = Access.reopenAsCallerOrAgent(located.file(), O_RDONLY, who)) {
      return OptionalLong.of(Metadata.projectId(file));
    } catch (ErrnoException e) {
      return OptionalLong.empty();
    }
  }

  public Located locate(Node node, Credentials who) throws ErrnoException {
    try {
      return search(
          () -> node.isDirectory() ? observed(node, openDirectory(node, who)) : byName(node, who));
    } catch (ErrnoException e) {
      Descriptor open = !e.is(ESTALE) ? null : isRemote() ? lost(node) : anyOpenDescriptor(node);
      if (open == null) {
        throw e;
      }
      return observed(node, open);
    }
  }

  /** Finds a dirty file: by its names, then its recorded path, then its file id. Returns null if the file is gone. */
  public @Nullable Located locate(Node node, Destination destination) throws ErrnoException {
    Credentials writer = destination.writer();
    List<Credentials.Call<Located>> ways = new ArrayList<>();
    ways.add(() -> locate(node, writer));
    ways.add(() -> checked(node, origin.walk(destination.path(), writer), destination::path));
    if (destination.handle().length > 0) {
      ways.add(() -> checked(node, origin.openHandle(destination.handle()), destination::path));
    }
    if (origin.scheme() == IdScheme.INODE) {
      ways.add(
          () ->
              checked(
                  node,
                  new InodeSearch(origin, node.id(), writer).from(destination.path()),
                  destination::path));
    }
    for (Credentials.Call<Located> way : ways) {
      try {
        Located found = way.call();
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
    moving.writeLock().lock();
    try {
      return search.call();
    } catch (ErrnoException e) {
      throw isGone(e) ? new ErrnoException(ESTALE) : e;
    } finally {
      moving.writeLock().unlock();
    }
  }

  private Located byName(Node node, Credentials who) throws ErrnoException {
    for (Node.Name name : node.names()) {
      try (Descriptor directory = openDirectory(name.directory(), who)) {
        return open(node, directory, name, who);
      } catch (ErrnoException e) {
        if (!isGone(e)) {
          throw e;
        }
      }
    }
    throw new ErrnoException(ESTALE);
  }

  /** Walks down from the nearest open directory. */
  private Descriptor openDirectory(Node node, Credentials who) throws ErrnoException {
    ArrayDeque<Map.Entry<Node, Node.Name>> below = new ArrayDeque<>();
    Node top = node;
    Descriptor at = alreadyOpen(top);
    while (at == null) {
      Node.Name name =
          top.names().stream().findFirst().orElseThrow(() -> new ErrnoException(ESTALE));
      below.push(Map.entry(top, name));
      top = name.directory();
      at = alreadyOpen(top);
    }
    for (Map.Entry<Node, Node.Name> step : below) {
      try (Descriptor parent = at) {
        Located opened = open(step.getKey(), parent, step.getValue(), who);
        directories.keep(step.getKey(), opened);
        at = opened.file();
      }
    }
    return at;
  }

  private @Nullable Descriptor alreadyOpen(Node node) {
    return node.number() == FileSystem.ROOT ? origin.root().retain() : directories.find(node);
  }

  /** The kernel has checked the caller's path walk, which may have begun below a directory that the caller can't search. */
  private Located open(Node node, Descriptor directory, Node.Name name, Credentials who)
      throws ErrnoException {
    return checked(
        node,
        Access.asCallerOrAgent(
            who,
            () ->
                Entries.open(
                    directory, name.name(), node.isDirectory() ? O_PATH | O_DIRECTORY : O_PATH)),
        name::path);
  }

  private Located checked(Node node, Descriptor file, Supplier<BytePath> path)
      throws ErrnoException {
    try (file) {
      Observation observed = origin.observeJustOpened(file, path);
      if (!origin.isSame(observed, node.id(), node.type())) {
        throw new ErrnoException(ESTALE);
      }
      return new Located(file.retain(), observed);
    }
  }

  private Located observed(Node node, Descriptor file) throws ErrnoException {
    try (file) {
      Observation observed = origin.observe(file, node::path);
      return new Located(file.retain(), observed);
    }
  }

  /** After a takeover, only the copy records an open object's attributes. */
  private static @Nullable Descriptor lost(Node node) {
    if (node.handles().isEmpty()) {
      return null;
    }
    Observation last = node.known().last();
    Copy copy = node.loadedCopy();
    return last != null
        ? LostObject.of(node.id(), last.version())
        : copy != null ? LostObject.of(node.id(), copy.base()) : null;
  }

  private static @Nullable Descriptor anyOpenDescriptor(Node node) {
    Descriptor anchor = node.retainAnchor();
    if (anchor != null) {
      return anchor;
    }
    for (OpenFile handle : node.handles()) {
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
