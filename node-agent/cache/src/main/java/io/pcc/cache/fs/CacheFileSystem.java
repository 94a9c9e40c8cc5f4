package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_EXCL;
import static io.pcc.fuse.sys.Posix.O_TRUNC;

import io.pcc.cache.coherence.LookupTime;
import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.inode.HandleTable;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.OpenDirectory;
import io.pcc.cache.inode.OpenFile;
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
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.fuse.sys.LockRange;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Resolves a request's IDs to inodes, handles and credentials, and dispatches it to its handler.
 */
public final class CacheFileSystem implements FileSystem {
  private final CredentialResolver credentialResolver;
  private final Origin origin;
  private final InodeTable inodes;
  private final HandleTable handleTable;
  private final Revalidator revalidator;
  private final CreateHandler createHandler;
  private final UnlinkHandler unlinkHandler;
  private final RenameHandler renameHandler;
  private final AttributeHandler attributeHandler;
  private final ReaddirHandler readdirHandler;
  private final OpenHandler openHandler;
  private final HandleLifecycle handleLifecycle;
  private final LockHandler lockHandler;
  private final PageCacheIo data;
  private final IoRouter ioRouter;
  private final Resolver resolver;
  private final Invalidator invalidator;
  private final Offline offline;

  public CacheFileSystem(
      CredentialResolver credentialResolver,
      Origin origin,
      InodeTable inodes,
      HandleTable handleTable,
      Revalidator revalidator,
      CreateHandler createHandler,
      UnlinkHandler unlinkHandler,
      RenameHandler renameHandler,
      AttributeHandler attributeHandler,
      ReaddirHandler readdirHandler,
      OpenHandler openHandler,
      HandleLifecycle handleLifecycle,
      LockHandler lockHandler,
      PageCacheIo data,
      IoRouter ioRouter,
      Resolver resolver,
      Invalidator invalidator,
      Offline offline) {
    this.credentialResolver = credentialResolver;
    this.origin = origin;
    this.inodes = inodes;
    this.handleTable = handleTable;
    this.revalidator = revalidator;
    this.createHandler = createHandler;
    this.unlinkHandler = unlinkHandler;
    this.renameHandler = renameHandler;
    this.attributeHandler = attributeHandler;
    this.readdirHandler = readdirHandler;
    this.openHandler = openHandler;
    this.handleLifecycle = handleLifecycle;
    this.lockHandler = lockHandler;
    this.data = data;
    this.ioRouter = ioRouter;
    this.resolver = resolver;
    this.invalidator = invalidator;
    this.offline = offline;
  }

  @Override
  public BytePath pathOf(long nodeid) {
    try {
      return inodes.get(nodeid).path();
    } catch (ErrnoException forgotten) {
      return BytePath.EMPTY;
    }
  }

  @Override
  public Entry lookup(Request request, Dentry dentry) throws ErrnoException {
    Inode directory = inodes.get(dentry.directory());
    LookupTime lookupTime = resolver.beforeLookup(directory);
    try {
      Entry entry =
          credentialResolver.call(
              request,
              caller ->
                  resolver.lookup(
                      name(dentry), caller, () -> credentialResolver.takeFileForRetry(request)));
      readdirHandler.lookedUp(request.pid(), entry);
      return entry;
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return resolver.negativeEntry(directory, lookupTime);
      }
      throw e;
    }
  }

  @Override
  public void forget(long nodeid, long count) {
    inodes.forget(nodeid, count);
  }

  @Override
  public Attributes getAttributes(Request request, long nodeid) throws ErrnoException {
    Inode file = inodes.get(nodeid);
    long startedAt = System.nanoTime();
    List<OpenFile> open = file.handles();
    // A request that the agent itself triggered arrives as root, which the origin may squash.
    Attributes attributes =
        request.uid() == 0 && !open.isEmpty() && file.kernelView().isRefreshing()
            ? attributes(file, open.getFirst().opener())
            : credentialResolver.call(request, caller -> attributes(file, caller));
    return invalidator.reply(file, attributes, startedAt);
  }

  @Override
  public Attributes setAttributes(Request request, long nodeid, AttributeChange change)
      throws ErrnoException {
    Inode file = inodes.get(nodeid);
    credentialResolver.run(request, caller -> attributeHandler.setAttributes(file, caller, change));
    change.size().ifPresent(file.kernelView()::truncated);
    // The kernel always caches this reply, and blocks write-back until it arrives.
    long startedAt = System.nanoTime();
    return file.kernelView()
        .recordReply(
            credentialResolver.call(request, caller -> attributes(file, caller)), startedAt);
  }

  @Override
  public void checkAccess(Request request, long nodeid, int access) throws ErrnoException {
    credentialResolver.run(
        request, caller -> attributeHandler.checkAccess(inodes.get(nodeid), caller, access));
  }

  @Override
  public BytePath readLink(Request request, long nodeid) throws ErrnoException {
    return credentialResolver.call(
        request, caller -> attributeHandler.readLink(inodes.get(nodeid), caller));
  }

  @Override
  public Entry mknod(Request request, Dentry dentry, int mode, int umask, int device)
      throws ErrnoException {
    return credentialResolver.call(
        request,
        caller ->
            createHandler.make(
                name(dentry),
                caller,
                umask,
                directory -> DirectoryOps.mknod(directory, dentry.name(), mode, device)));
  }

  @Override
  public Entry makeDirectory(Request request, Dentry dentry, int mode, int umask)
      throws ErrnoException {
    return credentialResolver.call(
        request,
        caller ->
            createHandler.make(
                name(dentry),
                caller,
                umask,
                directory -> DirectoryOps.makeDirectory(directory, dentry.name(), mode)));
  }

  @Override
  public Entry symlink(Request request, Dentry dentry, BytePath target) throws ErrnoException {
    return credentialResolver.call(
        request,
        caller ->
            createHandler.make(
                name(dentry),
                caller,
                0,
                directory -> DirectoryOps.symlink(directory, dentry.name(), target)));
  }

  @Override
  public Entry link(Request request, long nodeid, Dentry dentry) throws ErrnoException {
    return credentialResolver.call(
        request, caller -> createHandler.link(inodes.get(nodeid), name(dentry), caller));
  }

  @Override
  public void unlink(Request request, Dentry dentry) throws ErrnoException {
    credentialResolver.run(request, caller -> unlinkHandler.remove(name(dentry), caller, false));
  }

  @Override
  public void removeDirectory(Request request, Dentry dentry) throws ErrnoException {
    credentialResolver.run(request, caller -> unlinkHandler.remove(name(dentry), caller, true));
  }

  @Override
  public void rename(Request request, Dentry from, Dentry to, int flags) throws ErrnoException {
    credentialResolver.run(
        request, caller -> renameHandler.rename(name(from), name(to), flags, caller));
  }

  @Override
  public Created create(Request request, Dentry dentry, int flags, int mode, int umask)
      throws ErrnoException {
    releaseLeakedHandle(request);
    Created created =
        ReplayGuard.wasStarted()
            ? credentialResolver
                .call(
                    request,
                    caller -> Optional.ofNullable(reopenCreated(request, dentry, caller, flags)))
                .orElse(null)
            : null;
    if (created != null) {
      return created;
    }
    return credentialResolver.call(
        request,
        caller ->
            credentialResolver.isRetrying(request)
                ? createHandler.createOrOpen(
                    name(dentry), caller, flags, mode, umask, request::isKilled)
                : createHandler.create(name(dentry), caller, flags, mode, umask));
  }

  @Override
  public Opened open(Request request, long nodeid, int flags) throws ErrnoException {
    releaseLeakedHandle(request);
    Inode file = inodes.get(nodeid);
    long startedAt = System.nanoTime();
    OpenHandler.Result result =
        credentialResolver.call(
            request, caller -> openHandler.open(file, caller, flags, request::isKilled));
    if ((flags & O_TRUNC) == 0 && file.handles().size() > 1) {
      invalidator.catchUp(file, result.size(), startedAt);
    } else {
      // No program has an fd yet through which to lower the size, and the lookup has already
      // lowered it.
      invalidator.growTo(file, result.size(), startedAt);
    }
    return result.opened();
  }

  @Override
  public int read(Request request, long handle, long offset, MemorySegment into, boolean cached)
      throws ErrnoException {
    return data.read(handleTable.file(handle), offset, into, cached, request::isKilled);
  }

  @Override
  public int write(long handle, long offset, MemorySegment bytes, WriteFlags how)
      throws ErrnoException {
    return data.write(handleTable.file(handle), offset, bytes, how);
  }

  @Override
  public void allocate(long handle, int mode, long offset, long length) throws ErrnoException {
    data.allocate(handleTable.file(handle), mode, offset, length);
  }

  @Override
  public long seek(long handle, long offset, int whence) throws ErrnoException {
    return ioRouter.seek(handleTable.file(handle), offset, whence);
  }

  @Override
  public int copyRange(long from, long offset, long to, long toOffset, int length)
      throws ErrnoException {
    return data.copyRange(handleTable.file(from), offset, handleTable.file(to), toOffset, length);
  }

  @Override
  public void sync(long handle, boolean dataOnly) throws ErrnoException {
    ioRouter.sync(handleTable.file(handle), dataOnly);
  }

  @Override
  public void flush(long handle, long lockOwner) throws ErrnoException {
    OpenFile file = handleTable.file(handle);
    try {
      ioRouter.flush(file);
    } finally {
      lockHandler.flush(file, lockOwner);
      file.flushed();
    }
  }

  @Override
  public void release(long handle) throws ErrnoException {
    OpenFile file = handleTable.file(handle);
    lockHandler.release(file);
    handleLifecycle.release(file);
  }

  @Override
  public LockRange testLock(long handle, long owner, LockRange range) throws ErrnoException {
    return lockHandler.test(handleTable.file(handle), owner, range);
  }

  @Override
  public void lock(
      Request request, long handle, long owner, LockRange range, boolean flock, boolean wait)
      throws ErrnoException {
    OpenFile file = handleTable.file(handle);
    try {
      if (range.kind() == LockRange.Kind.UNLOCK) {
        ioRouter.beforeUnlock(file);
      }
    } finally {
      lockHandler.set(request, file, owner, range, flock, wait);
    }
  }

  @Override
  public long openDirectory(Request request, long nodeid) throws ErrnoException {
    releaseLeakedHandle(request);
    return credentialResolver.call(
        request, caller -> readdirHandler.open(inodes.get(nodeid), caller));
  }

  @Override
  public void readDirectory(Request request, long handle, long offset, Listing listing)
      throws ErrnoException {
    credentialResolver.run(
        request,
        caller ->
            readdirHandler.read(
                handleTable.directory(handle), caller, request.pid(), offset, listing));
  }

  @Override
  public void syncDirectory(long handle) throws ErrnoException {
    readdirHandler.sync(handleTable.directory(handle));
  }

  @Override
  public void releaseDirectory(long handle) throws ErrnoException {
    readdirHandler.release(handleTable.directory(handle));
  }

  @Override
  public byte[] getXattr(Request request, long nodeid, BytePath name) throws ErrnoException {
    return credentialResolver.call(
        request, caller -> attributeHandler.getXattr(inodes.get(nodeid), caller, name));
  }

  @Override
  public byte[] listXattrs(Request request, long nodeid) throws ErrnoException {
    return credentialResolver.call(
        request, caller -> attributeHandler.listXattrs(inodes.get(nodeid), caller));
  }

  @Override
  public void setXattr(Request request, long nodeid, BytePath name, byte[] value, int flags)
      throws ErrnoException {
    credentialResolver.run(
        request,
        caller -> attributeHandler.setXattr(inodes.get(nodeid), caller, name, value, flags));
  }

  @Override
  public void removeXattr(Request request, long nodeid, BytePath name) throws ErrnoException {
    credentialResolver.run(
        request, caller -> attributeHandler.removeXattr(inodes.get(nodeid), caller, name));
  }

  @Override
  public FileSystemStat statFileSystem() throws ErrnoException {
    return offline.statFileSystem(() -> FileSystemStat.of(origin.root()));
  }

  private Attributes attributes(Inode inode, Credentials caller) throws ErrnoException {
    try {
      return revalidator.attributes(inode, caller);
    } catch (ErrnoException e) {
      if (!e.is(ESTALE) || !origin.isRemote() || inode.handles().isEmpty()) {
        throw e;
      }
    }
    // A previous agent opened the object, which has since been replaced. Its copy can be used
    // instead.
    try (var _ = inode.lock()) {
      return new Attributes(revalidator.withCopy(inode, caller).stat(), 0);
    }
  }

  private Inode.Name name(Dentry dentry) throws ErrnoException {
    return new Inode.Name(inodes.get(dentry.directory()), dentry.name());
  }

  /**
   * A previous agent may have opened a handle for this request, and died before replying to the
   * kernel.
   */
  private void releaseLeakedHandle(Request request) throws ErrnoException {
    switch (request.isResent() ? handleTable.takeOpenedBy(request.id()) : null) {
      case OpenFile file -> release(file.number());
      case OpenDirectory directory -> readdirHandler.release(directory);
      case null -> {}
    }
  }

  /**
   * Opens the file that a previous agent created for this request. Returns null if it still has to
   * be created.
   */
  private @Nullable Created reopenCreated(
      Request request, Dentry dentry, Credentials caller, int flags) throws ErrnoException {
    try {
      return createHandler.openExisting(name(dentry), caller, flags & ~O_EXCL, request::isKilled);
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return null;
      }
      // Only the call that creates a file may open it with access that its mode denies.
      if (e.is(EACCES) && unlinkHandler.removeIfEmpty(name(dentry), caller)) {
        return null;
      }
      throw e;
    }
  }
}
