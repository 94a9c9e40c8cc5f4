package io.pcc.cache.namespace;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_EXCL;
import static io.pcc.fuse.sys.Posix.O_TRUNC;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.data.FileIo;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeLease;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.origin.IdScheme;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.takeover.ReplayGuard;
import io.pcc.fuse.Attributes;
import io.pcc.fuse.Entry;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.Opened;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.util.List;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Handles create, mkdir, mknod, symlink and link. Each name exists at the origin, created as the
 * caller, before the call returns.
 */
final class CreateHandler {
  /** The system call that creates a name in a directory. */
  interface CreateCall<T> {
    T make(Descriptor directory) throws ErrnoException;
  }

  private final Origin origin;
  private final InodeTable inodes;
  private final Resolver resolver;
  private final MetadataLeases metadataLeases;
  private final Revalidator revalidator;
  private final WriteBack writeBack;
  private final FileIo fileIo;
  private final UnlinkHandler unlinkHandler;

  CreateHandler(
      InodeTable inodes,
      Resolver resolver,
      MetadataLeases metadataLeases,
      Revalidator revalidator,
      WriteBack writeBack,
      FileIo fileIo,
      UnlinkHandler unlinkHandler) {
    this.unlinkHandler = unlinkHandler;
    this.inodes = inodes;
    this.resolver = resolver;
    this.metadataLeases = metadataLeases;
    this.revalidator = revalidator;
    this.writeBack = writeBack;
    this.fileIo = fileIo;
    origin = inodes.origin();
  }

  Entry make(Inode.Name name, Credentials caller, int umask, Revalidator.Change create)
      throws ErrnoException {
    OriginStat observed;
    InodeRef created;
    long startedAt;
    try (var _ = metadataLeases.acquire(List.of(name), List.of(), List.of(), caller)) {
      startedAt = inodes.clock().nanoTime();
      inDirectory(
          name,
          caller,
          umask,
          directory -> {
            ReplayGuard.once(EEXIST, () -> create.apply(directory));
            return directory;
          });
      observed = name.observe(caller);
      created = ReplayGuard.wasStarted() ? inodes.refAt(name, observed) : adopt(name, observed);
    }
    try (created) {
      created.inode().lease().acquireLook();
      if (created.inode().isDirectory() && !ReplayGuard.wasStarted()) {
        created.inode().attributeCache().markCreatedLocally();
        InodeLease parent = name.directory().lease();
        if (parent.isExclusive() && parent.cacheableFor(startedAt) > 0) {
          resolver.onEmptyDirectory(created.inode());
        }
      }
      revalidator.accept(created.inode(), observed, caller);
      return resolver.entry(created.inode(), name, observed.requestedAt(), caller);
    }
  }

  FileSystem.Created create(Inode.Name name, Credentials caller, int flags, int mode, int umask)
      throws ErrnoException {
    try (var _ = metadataLeases.acquire(List.of(name), List.of(), List.of(), caller);
        Descriptor file = createExclusively(name, caller, flags, mode, umask)) {
      resolver.onFileCreated();
      OriginStat observed = origin.observeCached(file, name::path);
      try (InodeRef ref = adopt(name, observed)) {
        Inode inode = ref.inode();
        // Build the entry first: that can fail, and a handle that the kernel never received would
        // leak.
        return inode
            .lease()
            .routeNew(
                () -> {
                  revalidator.accept(inode, observed, caller);
                  return new FileSystem.Created(
                      resolver.entry(inode, name, observed.requestedAt(), caller),
                      fileIo.openCreated(inode, file, caller, flags));
                },
                owner -> {
                  owner.confirm(caller);
                  revalidator.accept(inode, observed, caller);
                  return new FileSystem.Created(
                      resolver.entry(inode, name, observed.requestedAt(), caller),
                      fileIo.openCreatedForwarded(inode, file, caller, flags));
                });
      }
    }
  }

  FileSystem.Created createOrOpen(
      Inode.Name name,
      Credentials caller,
      int flags,
      int mode,
      int umask,
      BooleanSupplier cancelled)
      throws ErrnoException {
    for (int tries = 1; ; tries++) {
      try {
        return create(name, caller, flags, mode, umask);
      } catch (ErrnoException e) {
        if (!e.is(ESTALE)
            || (flags & O_EXCL) != 0
            || !inodes.isShared()
            || tries == MetadataLeases.MAX_ATTEMPTS) {
          throw e;
        }
      }
      try {
        return openExisting(name, caller, flags, cancelled);
      } catch (ErrnoException e) {
        if (!e.is(ENOENT, ESTALE)) {
          throw e;
        }
      }
    }
  }

  FileSystem.@Nullable Created reopenCreated(
      Inode.Name name, Credentials caller, int flags, BooleanSupplier cancelled)
      throws ErrnoException {
    try {
      return openExisting(name, caller, flags & ~O_EXCL, cancelled);
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return null;
      }
      // Only the call that creates a file may open it with access that its mode denies.
      if (e.is(EACCES) && unlinkHandler.removeIfEmpty(name, caller)) {
        return null;
      }
      throw e;
    }
  }

  private FileSystem.Created openExisting(
      Inode.Name name, Credentials caller, int flags, BooleanSupplier cancelled)
      throws ErrnoException {
    Entry entry = resolver.lookup(name, caller, () -> true);
    try {
      Inode inode = inodes.get(entry.nodeId());
      if (!inode.isRegular()) {
        throw new ErrnoException(EEXIST);
      }
      Opened opened = fileIo.open(inode, caller, flags & ~O_CREAT, cancelled).opened();
      // The open may have truncated the file, and the kernel trusts the attributes in a create
      // reply.
      Stat stat = requireNonNull(entry.attributes()).stat();
      Stat reported =
          (flags & O_TRUNC) == 0 ? stat : stat.withContent(0, 0, stat.mtime(), stat.ctime());
      return new FileSystem.Created(
          new Entry(entry.nodeId(), new Attributes(reported, 0), 0), opened);
    } catch (ErrnoException | RuntimeException e) {
      inodes.forget(entry.nodeId(), 1);
      throw e;
    }
  }

  Entry link(Inode inode, Inode.Name name, Credentials caller) throws ErrnoException {
    // With path-based IDs the new name is a different file to the cache, so the origin must be up
    // to date.
    boolean byPath = origin.scheme() == IdScheme.PATH;
    long linkedAt;
    try (var _ =
            metadataLeases.acquire(
                List.of(name), List.of(inode), byPath ? List.of(inode) : List.of(), caller);
        var _ = inode.lock();
        Descriptor directory = name.directory().openDirectory(caller)) {
      writeBack.beforeAddName(inode, null);
      revalidator.change(
          inode,
          caller,
          false,
          file ->
              caller.run(
                  () ->
                      ReplayGuard.once(
                          EEXIST, () -> DirectoryOps.link(file, directory, name.name()))));
      linkedAt = inode.clock().nanoTime();
      name.directory().attributeCache().markChanged();
      if (byPath) {
        writeBack.restoreNow(inode);
      } else {
        inodes.addName(inode, name);
        if (inode.dirtyCopy() != null && !inode.fileData().hasWriters()) {
          writeBack.onLastClose(inode, true);
        }
      }
    }
    return byPath
        ? resolver.lookup(name, caller, () -> true)
        : resolver.entry(inode, name, linkedAt, caller);
  }

  private static Descriptor createExclusively(
      Inode.Name name, Credentials caller, int flags, int mode, int umask) throws ErrnoException {
    try {
      return inDirectory(
          name,
          caller,
          umask,
          directory ->
              ReplayGuard.withNote(
                  () ->
                      DirectoryOps.open(
                          directory,
                          name.name(),
                          O_CREAT | O_EXCL | OpenFile.accessOf(flags),
                          mode)));
    } catch (ErrnoException e) {
      // The kernel had a negative dentry for the name. On ESTALE it repeats the lookup, and opens
      // the existing file.
      throw e.is(EEXIST) && (flags & O_EXCL) == 0 ? new ErrnoException(ESTALE) : e;
    }
  }

  /** The origin applies the umask, since a default ACL there overrides it. */
  private static <T> T inDirectory(
      Inode.Name name, Credentials caller, int umask, CreateCall<T> create) throws ErrnoException {

    try (Descriptor directory = name.directory().openDirectory(caller)) {
      Credentials.setUmask(umask);
      return caller.call(() -> create.make(directory));
    } catch (ErrnoException e) {
      // The directory is gone, and another directory may have its name by now.
      throw e.is(ENOENT) ? new ErrnoException(ESTALE) : e;
    } finally {
      name.directory().attributeCache().markChanged();
    }
  }

  /** Returns the inode for a new file, even if the origin has reused a file ID for it. */
  private InodeRef adopt(Inode.Name name, OriginStat observed) throws ErrnoException {
    try (InodeRef old = inodes.refIfPresent(observed.id())) {
      if (old != null) {
        try (var _ = old.inode().lock()) {
          writeBack.displace(old.inode());
        }
      }
    }
    return inodes.refAt(name, observed);
  }
}
