package io.pcc.cache.namespace;

import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.ENODATA;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.S_IFMT;
import static io.pcc.fuse.sys.Posix.S_ISGID;
import static io.pcc.fuse.sys.Posix.S_ISUID;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.data.FileIo;
import io.pcc.cache.inode.CommonXattr;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.takeover.ReplayGuard;
import io.pcc.crds.Quantities;
import io.pcc.fuse.AttributeChange;
import io.pcc.fuse.Attributes;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;

/**
 * Handles an inode's attributes, extended attributes and link target. Changes are made at the
 * origin, as the caller.
 */
final class AttributeHandler {
  private static final BytePath CAPABILITY = CommonXattr.CAPABILITY.key();

  private final InodeTable inodes;
  private final MetadataLeases metadataLeases;
  private final Revalidator revalidator;
  private final WriteBack writeBack;
  private final FileIo fileIo;
  private final Offline offline;
  private final DirectoryScanner scanner;

  AttributeHandler(
      InodeTable inodes,
      MetadataLeases metadataLeases,
      Revalidator revalidator,
      WriteBack writeBack,
      FileIo fileIo,
      Offline offline,
      DirectoryScanner scanner) {
    this.scanner = scanner;
    this.inodes = inodes;
    this.metadataLeases = metadataLeases;
    this.revalidator = revalidator;
    this.writeBack = writeBack;
    this.fileIo = fileIo;
    this.offline = offline;
  }

  Attributes attributes(Inode inode, Credentials caller) throws ErrnoException {
    try {
      return revalidator.attributes(inode, caller);
    } catch (ErrnoException e) {
      if (!e.is(ESTALE) || !inodes.origin().isRemote() || inode.handles().isEmpty()) {
        throw e;
      }
    }
    // A previous agent opened the object, which has since been replaced. Its copy can be used
    // instead.
    try (var _ = inode.lock()) {
      return new Attributes(revalidator.withCopy(inode, caller).stat(), 0);
    }
  }

  FileSystemStat statFileSystem() throws ErrnoException {
    return offline.statFileSystem(() -> FileSystemStat.of(inodes.origin().root()));
  }

  void setAttributes(Inode inode, Credentials caller, AttributeChange change)
      throws ErrnoException {
    boolean setsTimes = change.atime().isChange() || change.mtime().isChange();
    if (change.size().isPresent()) {
      truncate(inode, caller, change);
    } else if (change.mode().isEmpty() && !change.changesOwner() && !setsTimes) {
      dropPrivileges(inode, caller);
    }
    // A later restore's write would clear these bits again.
    boolean restore = (change.mode().orElse(0) & (S_ISUID | S_ISGID)) != 0;
    if (setsTimes
        || ((change.mode().isPresent() || change.changesOwner())
            && !hasNoEffect(inode, caller, change))) {
      try (MetadataChange leased = begin(inode, restore, caller);
          var _ = inode.lock()) {
        revalidator.change(
            inode,
            caller,
            change.mtime().isChange(),
            file -> caller.run(() -> apply(file, change)));
        if (change.mtime().isChange()) {
          leased.setMtime(inode);
          fileIo.setMtimeIfDirty(inode, change.mtime());
        }
      }
    }
  }

  void checkAccess(Inode inode, Credentials caller, int access) throws ErrnoException {
    query(
        inode,
        caller,
        file -> {
          Metadata.checkAccess(file, access);
          return inode;
        });
  }

  BytePath readLink(Inode inode, Credentials caller) throws ErrnoException {
    inode.lease().acquireLook();
    try (var _ = inode.lock()) {
      BytePath target = inode.attributeCache().linkTarget();
      if (target == null || revalidator.recent(inode, Quantities.NEVER) == null) {
        target = offline.readLink(inode, () -> queryOrigin(inode, caller, DirectoryOps::readLink));
        inode.attributeCache().setLinkTarget(target);
      }
      return target;
    }
  }

  byte[] getXattr(Inode inode, Credentials caller, BytePath name) throws ErrnoException {
    CommonXattr common = CommonXattr.named(name);
    if (common == null) {
      return offline.orFail(() -> query(inode, caller, file -> Metadata.getXattr(file, name)));
    }
    try (var _ = inode.lock()) {
      // The kernel asks before each write, which must not wait for the origin. A write removes the
      // attribute anyway.
      boolean beingWritten =
          name.equals(CAPABILITY)
              && (isNew(inode) || (inode.dirtyCopy() != null && inode.fileData().hasWriters()));
      if (beingWritten) {
        throw new ErrnoException(ENODATA);
      }
    }
    inode.lease().acquireLook();
    if (inode.isRegular()) {
      scanner.onXattrRequest(common);
    }
    try (var _ = inode.lock()) {
      if (inode.attributeCache().lacksXattr(common)
          && inode.lease().cacheableFor(inode.clock().nanoTime()) > 0) {
        throw new ErrnoException(ENODATA);
      }
      long startedAt = inode.clock().nanoTime();
      try {
        return offline.publicXattr(
            inode, name, () -> queryOrigin(inode, caller, file -> Metadata.getXattr(file, name)));
      } catch (ErrnoException e) {
        // Any other error for an ACL would make the kernel fail every permission check.
        boolean deleted = e.is(ESTALE) && (!inode.handles().isEmpty() || inode.names().isEmpty());
        if (!e.is(ENODATA, EOPNOTSUPP) && !deleted) {
          throw e;
        }
        inode.attributeCache().addAbsentXattr(common);
        scanner.onXattrLookup(inode, caller, inode.clock().nanoTime() - startedAt);
        throw new ErrnoException(ENODATA);
      }
    }
  }

  byte[] listXattrs(Inode inode, Credentials caller) throws ErrnoException {
    return offline.orFail(() -> query(inode, caller, Metadata::listXattrs));
  }

  void setXattr(Inode inode, Credentials caller, BytePath name, byte[] value, int flags)
      throws ErrnoException {
    inode.handles().forEach(OpenFile::closePathFd);
    // A later restore's write would remove the capability again.
    try (var _ = begin(inode, name.equals(CAPABILITY), caller)) {
      revalidator.change(
          inode,
          caller,
          false,
          file ->
              caller.run(
                  () ->
                      ReplayGuard.once(EEXIST, () -> Metadata.setXattr(file, name, value, flags))));
    }
  }

  void removeXattr(Inode inode, Credentials caller, BytePath name) throws ErrnoException {
    // The kernel removes a capability before any write, whatever the writer's permissions.
    Credentials remover = name.equals(CAPABILITY) ? Credentials.ROOT : caller;
    try (var _ = begin(inode, false, caller)) {
      revalidator.change(
          inode,
          caller,
          false,
          file ->
              remover.run(() -> ReplayGuard.once(ENODATA, () -> Metadata.removeXattr(file, name))));
    }
  }

  /** Whether the file's creator still has it open, and no node has given it an xattr. */
  private static boolean isNew(Inode inode) {
    return inode.lease().isExclusive() && inode.handles().stream().anyMatch(OpenFile::hasPathFd);
  }

  /** Archivers give each new file the owner that it has. Its restore will set its ctime anyway. */
  private boolean hasNoEffect(Inode inode, Credentials caller, AttributeChange change) {
    try (var _ = inode.lock()) {
      OriginStat known = revalidator.recent(inode, Quantities.NEVER);
      if (known == null || !isNew(inode) || inode.dirtyCopy() == null) {
        return false;
      }
      Stat stat = known.stat();
      return stat.uid() == caller.uid()
          && (stat.mode() & (S_ISUID | S_ISGID)) == 0
          && (change.mode().orElse(stat.mode()) & ~S_IFMT) == (stat.mode() & ~S_IFMT)
          && (change.uid() == Metadata.SAME_ID || change.uid() == stat.uid())
          && (change.gid() == Metadata.SAME_ID || change.gid() == stat.gid());
    }
  }

  private MetadataChange begin(Inode inode, boolean restore, Credentials caller)
      throws ErrnoException {
    MetadataChange change = metadataLeases.acquire(inode, restore, caller);
    try {
      if (restore) {
        writeBack.restoreNow(inode);
      }
      return change;
    } catch (ErrnoException | RuntimeException e) {
      change.close();
      throw e;
    }
  }

  private void truncate(Inode inode, Credentials caller, AttributeChange change)
      throws ErrnoException {
    if (change.handle().isPresent()) {
      fileIo.truncate(
          inodes.handles().file(change.handle().getAsLong()), change.size().getAsLong());
    } else {
      fileIo.truncate(inode, caller, change.size().getAsLong());
    }
    if (change.dropPrivileges()) {
      fileIo.clearSetuidIfDirty(inode);
    }
  }

  /** An empty setattr comes before a write to a set-user-ID file, or from {@code chown(-1, -1)}. */
  private void dropPrivileges(Inode inode, Credentials caller) throws ErrnoException {
    if (inode.handles().stream()
        .anyMatch(
            handle ->
                handle.writes()
                    && (handle.opener().uid() == caller.uid() || handle.opener().uid() == 0))) {
      fileIo.clearSetuidIfDirty(inode);
    } else {
      try (var _ = begin(inode, false, caller)) {
        revalidator.change(
            inode,
            caller,
            false,
            file -> caller.run(() -> Metadata.chown(file, Metadata.SAME_ID, Metadata.SAME_ID)));
      }
    }
  }

  private static void apply(Descriptor file, AttributeChange change) throws ErrnoException {
    if (change.changesOwner()) {
      Metadata.chown(file, change.uid(), change.gid());
    }
    if (change.mode().isPresent()) {
      Metadata.chmod(file, change.mode().getAsInt());
    }
    if (change.atime().isChange() || change.mtime().isChange()) {
      Metadata.setTimes(file, change.atime(), change.mtime());
    }
  }

  private interface OriginQuery<T> {
    T run(Descriptor file) throws ErrnoException;
  }

  private <T> T query(Inode inode, Credentials caller, OriginQuery<T> query) throws ErrnoException {
    inode.lease().acquireLook();
    return queryOrigin(inode, caller, query);
  }

  private <T> T queryOrigin(Inode inode, Credentials caller, OriginQuery<T> query)
      throws ErrnoException {
    try (OriginFile originFile =
        inode.locate(caller, revalidator.recent(inode, Quantities.NEVER))) {
      return caller.call(() -> query.run(originFile.file()));
    }
  }
}
