package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_EXCL;
import static io.pcc.fuse.sys.Posix.O_TRUNC;

import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.coherence.Seen;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.node.HandleTable;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.node.OpenDirectory;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.origin.Origin;
import io.pcc.fuse.AttributeChange;
import io.pcc.fuse.Attributes;
import io.pcc.fuse.Entry;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.Opened;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.fuse.sys.LockRange;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Resolves a request's IDs to inodes, handles and credentials, and dispatches it to its handler. */
public final class CacheFileSystem implements FileSystem {
  private final Callers callers;
  private final Origin origin;
  private final NodeTable nodes;
  private final HandleTable table;
  private final Revalidator revalidator;
  private final Creation creation;
  private final Removal removal;
  private final Renaming renaming;
  private final Inodes inodes;
  private final Listings listings;
  private final Opens opens;
  private final Handles handles;
  private final Locks locks;
  private final PageCacheCalls data;
  private final Routes routes;
  private final Resolver resolver;
  private final Invalidator invalidator;
  private final Offline offline;

  public CacheFileSystem(
      Callers callers,
      Origin origin,
      NodeTable nodes,
      HandleTable table,
      Revalidator revalidator,
      Creation creation,
      Removal removal,
      Renaming renaming,
      Inodes inodes,
      Listings listings,
      Opens opens,
      Handles handles,
      Locks locks,
      PageCacheCalls data,
      Routes routes,
      Resolver resolver,
      Invalidator invalidator,
      Offline offline) {
    this.callers = callers;
    this.origin = origin;
    this.nodes = nodes;
    this.table = table;
    this.revalidator = revalidator;
    this.creation = creation;
    this.removal = removal;
    this.renaming = renaming;
    this.inodes = inodes;
    this.listings = listings;
    this.opens = opens;
    this.handles = handles;
    this.locks = locks;
    this.data = data;
    this.routes = routes;
    this.resolver = resolver;
    this.invalidator = invalidator;
    this.offline = offline;
  }

  @Override
  public BytePath pathOf(long node) {
    try {
      return nodes.get(node).path();
    } catch (ErrnoException forgotten) {
      return BytePath.EMPTY;
    }
  }

  @Override
  public Entry lookup(Request request, Place place) throws ErrnoException {
    Node directory = nodes.get(place.directory());
    Seen seen = resolver.beforeLookup(directory);
    try {
      Entry entry =
          callers.call(
              request,
              who -> resolver.lookup(name(place), who, () -> callers.takeFileForRetry(request)));
      listings.lookedUp(request.pid(), entry);
      return entry;
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return resolver.absent(directory, seen);
      }
      throw e;
    }
  }

  @Override
  public void forget(long node, long count) {
    nodes.forget(node, count);
  }

  @Override
  public Attributes getAttributes(Request request, long node) throws ErrnoException {
    Node file = nodes.get(node);
    long begunAt = System.nanoTime();
    List<OpenFile> open = file.handles();
    // A request that the agent itself triggered arrives as root, which the origin may squash.
    Attributes attributes =
        request.uid() == 0 && !open.isEmpty() && file.kernelView().isRefreshing()
            ? attributes(file, open.getFirst().opener())
            : callers.call(request, who -> attributes(file, who));
    return invalidator.reply(file, attributes, begunAt);
  }

  @Override
  public Attributes setAttributes(Request request, long node, AttributeChange change)
      throws ErrnoException {
    Node file = nodes.get(node);
    callers.run(request, who -> inodes.change(file, who, change));
    change.size().ifPresent(file.kernelView()::truncated);
    // The kernel always caches this reply, and blocks write-back until it arrives.
    long begunAt = System.nanoTime();
    return file.kernelView().tell(callers.call(request, who -> attributes(file, who)), begunAt);
  }

  @Override
  public void checkAccess(Request request, long node, int access) throws ErrnoException {
    callers.run(request, who -> inodes.checkAccess(nodes.get(node), who, access));
  }

  @Override
  public BytePath readLink(Request request, long node) throws ErrnoException {
    return callers.call(request, who -> inodes.readLink(nodes.get(node), who));
  }

  @Override
  public Entry makeNode(Request request, Place place, int mode, int umask, int device)
      throws ErrnoException {
    return callers.call(
        request,
        who ->
            creation.make(
                name(place),
                who,
                umask,
                directory -> Entries.makeNode(directory, place.name(), mode, device)));
  }

  @Override
  public Entry makeDirectory(Request request, Place place, int mode, int umask)
      throws ErrnoException {
    return callers.call(
        request,
        who ->
            creation.make(
                name(place),
                who,
                umask,
                directory -> Entries.makeDirectory(directory, place.name(), mode)));
  }

  @Override
  public Entry symlink(Request request, Place place, BytePath target) throws ErrnoException {
    return callers.call(
        request,
        who ->
            creation.make(
                name(place),
                who,
                0,
                directory -> Entries.symlink(directory, place.name(), target)));
  }

  @Override
  public Entry link(Request request, long node, Place place) throws ErrnoException {
    return callers.call(request, who -> creation.link(nodes.get(node), name(place), who));
  }

  @Override
  public void unlink(Request request, Place place) throws ErrnoException {
    callers.run(request, who -> removal.remove(name(place), who, false));
  }

  @Override
  public void removeDirectory(Request request, Place place) throws ErrnoException {
    callers.run(request, who -> removal.remove(name(place), who, true));
  }

  @Override
  public void rename(Request request, Place from, Place to, int flags) throws ErrnoException {
    callers.run(request, who -> renaming.rename(name(from), name(to), flags, who));
  }

  @Override
  public Created create(Request request, Place place, int flags, int mode, int umask)
      throws ErrnoException {
    releaseUnheard(request);
    Created made =
        Repeats.wasBegun()
            ? callers
                .call(request, who -> Optional.ofNullable(reopenMade(request, place, who, flags)))
                .orElse(null)
            : null;
    if (made != null) {
      return made;
    }
    return callers.call(
        request,
        who ->
            callers.isRetrying(request)
                ? creation.createOrOpen(name(place), who, flags, mode, umask, request::isKilled)
                : creation.create(name(place), who, flags, mode, umask));
  }

  @Override
  public Opened open(Request request, long node, int flags) throws ErrnoException {
    releaseUnheard(request);
    Node file = nodes.get(node);
    long begunAt = System.nanoTime();
    Opens.Result result =
        callers.call(request, who -> opens.open(file, who, flags, request::isKilled));
    if ((flags & O_TRUNC) == 0 && file.handles().size() > 1) {
      invalidator.catchUp(file, result.size(), begunAt);
    } else {
      // No program has an fd yet through which to lower the size, and the lookup has already lowered it.
      invalidator.reach(file, result.size(), begunAt);
    }
    return result.opened();
  }

  @Override
  public int read(Request request, long handle, long offset, MemorySegment into, boolean cached)
      throws ErrnoException {
    return data.read(table.file(handle), offset, into, cached, request::isKilled);
  }

  @Override
  public int write(long handle, long offset, MemorySegment bytes, Writing how)
      throws ErrnoException {
    return data.write(table.file(handle), offset, bytes, how);
  }

  @Override
  public void allocate(long handle, int mode, long offset, long length) throws ErrnoException {
    data.allocate(table.file(handle), mode, offset, length);
  }

  @Override
  public long seek(long handle, long offset, int whence) throws ErrnoException {
    return routes.seek(table.file(handle), offset, whence);
  }

  @Override
  public int copyRange(long from, long offset, long to, long toOffset, int length)
      throws ErrnoException {
    return data.copyRange(table.file(from), offset, table.file(to), toOffset, length);
  }

  @Override
  public void sync(long handle, boolean dataOnly) throws ErrnoException {
    routes.sync(table.file(handle), dataOnly);
  }

  @Override
  public void flush(long handle, long lockOwner) throws ErrnoException {
    OpenFile file = table.file(handle);
    try {
      routes.flush(file);
    } finally {
      locks.flush(file, lockOwner);
      file.flushed();
    }
  }

  @Override
  public void release(long handle) throws ErrnoException {
    OpenFile file = table.file(handle);
    locks.release(file);
    handles.release(file);
  }

  @Override
  public LockRange testLock(long handle, long owner, LockRange range) throws ErrnoException {
    return locks.test(table.file(handle), owner, range);
  }

  @Override
  public void lock(
      Request request, long handle, long owner, LockRange range, boolean flock, boolean wait)
      throws ErrnoException {
    OpenFile file = table.file(handle);
    try {
      if (range.kind() == LockRange.Kind.UNLOCK) {
        routes.beforeUnlock(file);
      }
    } finally {
      locks.set(request, file, owner, range, flock, wait);
    }
  }

  @Override
  public long openDirectory(Request request, long node) throws ErrnoException {
    releaseUnheard(request);
    return callers.call(request, who -> listings.open(nodes.get(node), who));
  }

  @Override
  public void readDirectory(Request request, long handle, long offset, Listing listing)
      throws ErrnoException {
    callers.run(
        request,
        who -> listings.read(table.directory(handle), who, request.pid(), offset, listing));
  }

  @Override
  public void syncDirectory(long handle) throws ErrnoException {
    listings.sync(table.directory(handle));
  }

  @Override
  public void releaseDirectory(long handle) throws ErrnoException {
    listings.release(table.directory(handle));
  }

  @Override
  public byte[] getXattr(Request request, long node, BytePath name) throws ErrnoException {
    return callers.call(request, who -> inodes.getXattr(nodes.get(node), who, name));
  }

  @Override
  public byte[] listXattrs(Request request, long node) throws ErrnoException {
    return callers.call(request, who -> inodes.listXattrs(nodes.get(node), who));
  }

  @Override
  public void setXattr(Request request, long node, BytePath name, byte[] value, int flags)
      throws ErrnoException {
    callers.run(request, who -> inodes.setXattr(nodes.get(node), who, name, value, flags));
  }

  @Override
  public void removeXattr(Request request, long node, BytePath name) throws ErrnoException {
    callers.run(request, who -> inodes.removeXattr(nodes.get(node), who, name));
  }

  @Override
  public FileSystemStat statFileSystem() throws ErrnoException {
    return offline.statFileSystem(() -> FileSystemStat.of(origin.root()));
  }

  private Attributes attributes(Node node, Credentials who) throws ErrnoException {
    try {
      return revalidator.attributes(node, who);
    } catch (ErrnoException e) {
      if (!e.is(ESTALE) || !origin.isRemote() || node.handles().isEmpty()) {
        throw e;
      }
    }
    // A previous agent opened the object, which has since been replaced. Its copy can be used instead.
    try (var _ = node.lock()) {
      return new Attributes(revalidator.withCopy(node, who).stat(), 0);
    }
  }

  private Node.Name name(Place place) throws ErrnoException {
    return new Node.Name(nodes.get(place.directory()), place.name());
  }

  /** A previous agent may have opened a handle for this request, and died before replying to the kernel. */
  private void releaseUnheard(Request request) throws ErrnoException {
    switch (request.isResent() ? table.takeOpenedBy(request.number()) : null) {
      case OpenFile file -> release(file.number());
      case OpenDirectory directory -> listings.release(directory);
      case null -> {}
    }
  }

  /** Opens the file that a previous agent created for this request. Returns null if it still has to be created. */
  private @Nullable Created reopenMade(Request request, Place place, Credentials who, int flags)
      throws ErrnoException {
    try {
      return creation.openExisting(name(place), who, flags & ~O_EXCL, request::isKilled);
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return null;
      }
      // Only the call that creates a file may open it with access that its mode denies.
      if (e.is(EACCES) && removal.removeIfEmpty(name(place), who)) {
        return null;
      }
      throw e;
    }
  }
}
