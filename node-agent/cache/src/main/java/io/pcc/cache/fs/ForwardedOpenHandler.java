package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_ACCMODE;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static io.pcc.fuse.sys.Posix.O_TRUNC;

import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.coherence.CopyChecker;
import io.pcc.cache.coherence.RemoteWriteTracker;
import io.pcc.cache.copy.InodeCopies;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.Locator;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.lease.Owner;
import io.pcc.fuse.Opened;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;

/** Opens a file that another node owns. The kernel caches no data for such a handle. */
public final class ForwardedOpenHandler {
  private final Locator locator;
  private final InodeCopies inodeCopies;
  private final CopyChecker checker;
  private final RemoteWriteTracker remoteWriteTracker;
  private final HandleLifecycle handleLifecycle;

  public ForwardedOpenHandler(
      Locator locator,
      InodeCopies inodeCopies,
      CopyChecker checker,
      RemoteWriteTracker remoteWriteTracker,
      HandleLifecycle handleLifecycle) {
    this.locator = locator;
    this.inodeCopies = inodeCopies;
    this.checker = checker;
    this.remoteWriteTracker = remoteWriteTracker;
    this.handleLifecycle = handleLifecycle;
  }

  OpenHandler.Result open(
      Inode inode, Credentials caller, int flags, Owner owner, OpenContext openContext)
      throws ErrnoException {
    owner.confirm(caller);
    long size = (flags & O_TRUNC) == 0 ? owner.status(caller).stat().size() : 0;
    try (var _ = inode.lock()) {
      prepareForForwarding(inode, flags);
      try (OriginFile originFile = locator.locate(inode, caller);
          Descriptor file =
              OpenHandler.reopenAsCaller(originFile.file(), OpenHandler.accessOf(flags), caller)) {
        if ((flags & O_TRUNC) != 0) {
          owner.truncate(caller, 0);
          remoteWriteTracker.afterForwarding(inode, owner, 0, 0, caller);
        }
        return new OpenHandler.Result(
            handleLifecycle.addForwarded(inode, caller, flags, file, openContext), size);
      }
    }
  }

  /** For a file that another node opened just after the caller created it. */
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
      checker.displace(inode); // it was dirty here before this node joined
      throw new ErrnoException(ESTALE);
    }
    fileData.markContended();
    boolean canMapForWriting = (flags & O_ACCMODE) == O_RDWR;
    if (canMapForWriting && fileData.hasPassthroughHandles()) {
      fileData.awaitReleases();
    }
    if (canMapForWriting && fileData.hasPassthroughHandles()) {
      throw remoteWriteTracker.setAside(inode);
    }
    if (inodeCopies.load(inode) != null) {
      inodeCopies.markOutdated(inode);
      fileData.clearMirrored();
    }
  }
}
