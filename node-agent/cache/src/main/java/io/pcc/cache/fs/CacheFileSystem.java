package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Posix.O_TRUNC;

import io.pcc.cache.data.FileIo;
import io.pcc.cache.data.OpenResult;
import io.pcc.cache.inode.HandleTable;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.OpenDirectory;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.namespace.Namespace;
import io.pcc.cache.prefetch.DirectoryPrefetcher;
import io.pcc.cache.takeover.ReplayGuard;
import io.pcc.fuse.AttributeChange;
import io.pcc.fuse.Attributes;
import io.pcc.fuse.Entry;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.Opened;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.fuse.sys.LockRange;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.Optional;

/**
 * Resolves a request's IDs to inodes, handles and credentials, and dispatches it to its handler.
 */
public final class CacheFileSystem implements FileSystem {
  private final CredentialResolver credentialResolver;
  private final InodeTable inodes;
  private final Namespace namespace;
  private final FileIo fileIo;
  private final DirectoryPrefetcher prefetcher;
  private final HandleTable handleTable;

  public CacheFileSystem(
      CredentialResolver credentialResolver,
      InodeTable inodes,
      Namespace namespace,
      FileIo fileIo,
      DirectoryPrefetcher prefetcher) {
    this.prefetcher = prefetcher;
    this.credentialResolver = credentialResolver;
    this.inodes = inodes;
    this.namespace = namespace;
    this.fileIo = fileIo;
    handleTable = inodes.handles();
  }

  @Override
  public BytePath pathOf(long nodeId) {
    try {
      return inodes.get(nodeId).path();
    } catch (ErrnoException forgotten) {
      return BytePath.EMPTY;
    }
  }

  @Override
  public Entry lookup(Request request, Dentry dentry) throws ErrnoException {
    return namespace.entryOrNegative(
        name(dentry),
        request.pid(),
        () ->
            credentialResolver.call(
                request,
                caller ->
                    namespace.lookup(
                        name(dentry), caller, () -> credentialResolver.takeFileForRetry(request))));
  }

  @Override
  public void forget(long nodeId, long count) {
    inodes.forget(nodeId, count);
  }

  @Override
  public Attributes getAttributes(Request request, long nodeId) throws ErrnoException {
    Inode file = inodes.get(nodeId);
    long startedAt = inodes.clock().nanoTime();
    List<OpenFile> open = file.handles();
    // A request that the agent itself triggered arrives as root, which the origin may squash.
    Attributes attributes =
        request.uid() == 0 && !open.isEmpty() && file.kernelView().isRefreshing()
            ? namespace.attributes(file, open.getFirst().opener())
            : credentialResolver.call(request, caller -> namespace.attributes(file, caller));
    return file.kernelCache().reply(attributes, startedAt);
  }

  @Override
  public Attributes setAttributes(Request request, long nodeId, AttributeChange change)
      throws ErrnoException {
    Inode file = inodes.get(nodeId);
    credentialResolver.run(request, caller -> namespace.setAttributes(file, caller, change));
    change.size().ifPresent(file.kernelView()::truncated);
    // The kernel always caches this reply, and blocks write-back until it arrives.
    long startedAt = inodes.clock().nanoTime();
    return file.kernelView()
        .recordReply(
            credentialResolver.call(request, caller -> namespace.attributes(file, caller)),
            startedAt);
  }

  @Override
  public void checkAccess(Request request, long nodeId, int access) throws ErrnoException {
    credentialResolver.run(
        request, caller -> namespace.checkAccess(inodes.get(nodeId), caller, access));
  }

  @Override
  public BytePath readLink(Request request, long nodeId) throws ErrnoException {
    return credentialResolver.call(
        request, caller -> namespace.readLink(inodes.get(nodeId), caller));
  }

  @Override
  public Entry mknod(Request request, Dentry dentry, int mode, int umask, int device)
      throws ErrnoException {
    return credentialResolver.call(
        request,
        caller ->
            namespace.make(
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
            namespace.make(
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
            namespace.make(
                name(dentry),
                caller,
                0,
                directory -> DirectoryOps.symlink(directory, dentry.name(), target)));
  }

  @Override
  public Entry link(Request request, long nodeId, Dentry dentry) throws ErrnoException {
    return credentialResolver.call(
        request, caller -> namespace.link(inodes.get(nodeId), name(dentry), caller));
  }

  @Override
  public void unlink(Request request, Dentry dentry) throws ErrnoException {
    credentialResolver.run(request, caller -> namespace.remove(name(dentry), caller, false));
  }

  @Override
  public void removeDirectory(Request request, Dentry dentry) throws ErrnoException {
    credentialResolver.run(request, caller -> namespace.remove(name(dentry), caller, true));
  }

  @Override
  public void rename(Request request, Dentry from, Dentry to, int flags) throws ErrnoException {
    credentialResolver.run(
        request, caller -> namespace.rename(name(from), name(to), flags, caller));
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
                    caller ->
                        Optional.ofNullable(
                            namespace.reopenCreated(
                                name(dentry), caller, flags, request::isKilled)))
                .orElse(null)
            : null;
    if (created != null) {
      return created;
    }
    return credentialResolver.call(
        request,
        caller ->
            credentialResolver.isRetrying(request)
                ? namespace.createOrOpen(
                    name(dentry), caller, flags, mode, umask, request::isKilled)
                : namespace.create(name(dentry), caller, flags, mode, umask));
  }

  @Override
  public Opened open(Request request, long nodeId, int flags) throws ErrnoException {
    releaseLeakedHandle(request);
    Inode file = inodes.get(nodeId);
    long startedAt = inodes.clock().nanoTime();
    OpenResult result =
        credentialResolver.call(
            request, caller -> fileIo.open(file, caller, flags, request::isKilled));
    credentialResolver.endRetry(request);
    if ((flags & O_TRUNC) == 0 && file.handles().size() > 1) {
      file.kernelCache().catchUp(result.size(), startedAt);
    } else {
      // No program has an fd yet through which to lower the size, and the lookup has already
      // lowered it.
      file.kernelCache().growTo(result.size(), startedAt);
    }
    prefetcher.onOpen(handleTable.file(result.opened().handle()));
    return result.opened();
  }

  @Override
  public int read(Request request, long handle, long offset, MemorySegment into, boolean cached)
      throws ErrnoException {
    return fileIo.read(handleTable.file(handle), offset, into, cached, request::isKilled);
  }

  @Override
  public int write(long handle, long offset, MemorySegment bytes, WriteFlags how)
      throws ErrnoException {
    return fileIo.write(handleTable.file(handle), offset, bytes, how);
  }

  @Override
  public void allocate(long handle, int mode, long offset, long length) throws ErrnoException {
    fileIo.allocate(handleTable.file(handle), mode, offset, length);
  }

  @Override
  public long seek(long handle, long offset, int whence) throws ErrnoException {
    return fileIo.seek(handleTable.file(handle), offset, whence);
  }

  @Override
  public int copyRange(long from, long offset, long to, long toOffset, int length)
      throws ErrnoException {
    return fileIo.copyRange(handleTable.file(from), offset, handleTable.file(to), toOffset, length);
  }

  @Override
  public void sync(long handle, boolean dataOnly) throws ErrnoException {
    fileIo.sync(handleTable.file(handle), dataOnly);
  }

  @Override
  public void flush(long handle, long lockOwner) throws ErrnoException {
    fileIo.flush(handleTable.file(handle), lockOwner);
  }

  @Override
  public void release(long handle) throws ErrnoException {
    if (!isAlreadyReleased(handle)) {
      fileIo.release(handleTable.file(handle));
    }
  }

  @Override
  public LockRange testLock(long handle, long owner, LockRange range) throws ErrnoException {
    return fileIo.testLock(handleTable.file(handle), owner, range);
  }

  @Override
  public void lock(
      Request request, long handle, long owner, LockRange range, boolean flock, boolean wait)
      throws ErrnoException {
    fileIo.setLock(request, handleTable.file(handle), owner, range, flock, wait);
  }

  @Override
  public long openDirectory(Request request, long nodeId) throws ErrnoException {
    releaseLeakedHandle(request);
    return credentialResolver.call(
        request, caller -> namespace.openDirectory(inodes.get(nodeId), caller));
  }

  @Override
  public void readDirectory(Request request, long handle, long offset, Listing listing)
      throws ErrnoException {
    credentialResolver.run(
        request,
        caller ->
            namespace.readDirectory(
                handleTable.directory(handle), caller, request.pid(), offset, listing));
  }

  @Override
  public void syncDirectory(long handle) throws ErrnoException {
    namespace.syncDirectory(handleTable.directory(handle));
  }

  @Override
  public void releaseDirectory(long handle) throws ErrnoException {
    if (!isAlreadyReleased(handle)) {
      namespace.releaseDirectory(handleTable.directory(handle));
    }
  }

  @Override
  public byte[] getXattr(Request request, long nodeId, BytePath name) throws ErrnoException {
    return credentialResolver.call(
        request, caller -> namespace.getXattr(inodes.get(nodeId), caller, name));
  }

  @Override
  public byte[] listXattrs(Request request, long nodeId) throws ErrnoException {
    return credentialResolver.call(
        request, caller -> namespace.listXattrs(inodes.get(nodeId), caller));
  }

  @Override
  public void setXattr(Request request, long nodeId, BytePath name, byte[] value, int flags)
      throws ErrnoException {
    credentialResolver.run(
        request, caller -> namespace.setXattr(inodes.get(nodeId), caller, name, value, flags));
  }

  @Override
  public void removeXattr(Request request, long nodeId, BytePath name) throws ErrnoException {
    credentialResolver.run(
        request, caller -> namespace.removeXattr(inodes.get(nodeId), caller, name));
  }

  @Override
  public FileSystemStat statFileSystem() throws ErrnoException {
    return namespace.statFileSystem();
  }

  private Inode.Name name(Dentry dentry) throws ErrnoException {
    return new Inode.Name(inodes.get(dentry.directory()), dentry.name());
  }

  /** A previous agent may have released the handle, and died before replying to the kernel. */
  private boolean isAlreadyReleased(long handle) {
    return Request.CURRENT.isBound()
        && Request.CURRENT.get().isResent()
        && !handleTable.contains(handle);
  }

  /**
   * A previous agent may have opened a handle for this request, and died before replying to the
   * kernel.
   */
  private void releaseLeakedHandle(Request request) throws ErrnoException {
    switch (request.isResent() ? handleTable.takeOpenedBy(request.id()) : null) {
      case OpenFile file -> release(file.number());
      case OpenDirectory directory -> namespace.releaseDirectory(directory);
      case null -> {}
    }
  }
}
