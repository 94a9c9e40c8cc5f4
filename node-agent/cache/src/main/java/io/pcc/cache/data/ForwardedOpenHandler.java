package io.pcc.cache.data;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_ACCMODE;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static io.pcc.fuse.sys.Posix.O_TRUNC;

import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.restore.WriteBack;
import io.pcc.fuse.Opened;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;

/** Opens a file that another node owns. The kernel caches no data for such a handle. */
final class ForwardedOpenHandler {
  private final Revalidator revalidator;
  private final WriteBack writeBack;
  private final HandleLifecycle handleLifecycle;

  ForwardedOpenHandler(
      Revalidator revalidator, WriteBack writeBack, HandleLifecycle handleLifecycle) {
    this.revalidator = revalidator;
    this.writeBack = writeBack;
    this.handleLifecycle = handleLifecycle;
  }

  OpenResult open(Inode inode, Credentials caller, int flags, Owner owner, OpenContext openContext)
      throws ErrnoException {
    owner.confirm(caller);
    long size = (flags & O_TRUNC) == 0 ? owner.status(caller).stat().size() : 0;
    try (var _ = inode.lock()) {
      prepareForForwarding(inode, flags);
      try (OriginFile originFile = inode.locate(caller);
          Descriptor file =
              OriginOpener.reopenAsCaller(originFile.file(), OpenFile.accessOf(flags), caller)) {
        if ((flags & O_TRUNC) != 0) {
          owner.truncate(caller, 0);
          revalidator.afterForwarding(inode, owner, 0, 0, caller);
        }
        return new OpenResult(
            handleLifecycle.addForwarded(inode, caller, flags, file, openContext), size);
      }
    }
  }

  Opened openCreated(Inode inode, Descriptor file, Credentials caller, int flags)
      throws ErrnoException {
    OpenContext openContext = handleLifecycle.newOpenContext(inode);
    try (var _ = inode.lock()) {
      prepareForForwarding(inode, flags);
      return handleLifecycle.addForwarded(inode, caller, flags, file, openContext);
    }
  }

  private void prepareForForwarding(Inode inode, int flags) throws ErrnoException {
    FileData fileData = inode.fileData();
    if (inode.dirtyCopy() != null) {
      writeBack.displace(inode); // it was dirty here before this node joined
      throw new ErrnoException(ESTALE);
    }
    fileData.markContended();
    boolean canMapForWriting = (flags & O_ACCMODE) == O_RDWR;
    if (canMapForWriting && fileData.hasPassthroughHandles()) {
      fileData.awaitReleases();
    }
    if (canMapForWriting && fileData.hasPassthroughHandles()) {
      throw inode.fileData().setAsideForReaders();
    }
    if (inode.fileData().loadCopy() != null) {
      inode.fileData().markOutdated();
      fileData.clearMirrored();
    }
  }
}
