package io.pcc.cache.attach;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Destination;
import io.pcc.crds.rule.Fill;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** Makes a file dirty, so that writers can use its copy. Every call requires the inode's lock. */
final class WriteAttacher {

  /**
   * Up to this size, a file that has just changed is fetched even for O_TRUNC. For a larger file,
   * the writer waits for the version to stop changing.
   */
  private static final long FETCH_UNSETTLED_UP_TO = 8L * Blocks.SIZE;

  private final Origin origin;
  private final Attacher attacher;
  private final WriteBack writeBack;

  WriteAttacher(Origin origin, Attacher attacher, WriteBack writeBack) {
    this.origin = origin;
    this.attacher = attacher;
    this.writeBack = writeBack;
  }

  Attacher.@Nullable Wait attach(
      Inode inode,
      Descriptor file,
      OriginStat observed,
      Credentials caller,
      boolean discard,
      OpenContext openContext)
      throws ErrnoException {
    if (observed.stat().links() == 0 && !inode.isRetired()) {
      // The restore would find the file gone, and keep the copy as a conflict.
      throw new ErrnoException(ENOENT, "it has been deleted elsewhere");
    }
    FileData fileData = inode.fileData();
    long size = observed.stat().size();
    Destination destination = new Destination(inode.path(), origin.handleOf(file), caller);
    Copy copy = fileData.copy();
    if (copy == null || !copy.isComplete()) {
      // Without the base's hashes, only the version can show whether an outsider wrote meanwhile.
      Duration unfinished = observed.version().unfinishedFor(inode.clock().now());
      if (size == 0 || (discard && observed.settled() && unfinished.isZero())) {
        inode.fileData().dropCopy();
        writeBack.makeDirty(
            inode,
            observed.stat(),
            () ->
                attacher.admitForWriter(
                    inode,
                    Math.min(size, observed.stat().allocatedBytes()),
                    openContext,
                    disk ->
                        disk.createDirty(
                            inode.id(), observed.version(), destination, openContext.tenancy())));
        return null;
      }
      if (discard && size > FETCH_UNSETTLED_UP_TO) {
        return _ -> inode.clock().sleep(unfinished.toNanos());
      }
      if (size - fileData.cachedBytes(size) > Attacher.SMALL_BYTES
          && openContext.fill().kind() != Fill.Kind.WHOLE) {
        throw new ErrnoException(EAGAIN, "too much of it is still to be fetched");
      }
      if (copy == null || copy.isPartial()) {
        try (Descriptor source = OriginAccess.reopen(file, O_RDONLY, caller)) {
          attacher.attach(
              new Attacher.AttachRequest(inode, source, observed, caller, openContext), true);
        }
      }
      Fetch fetch = fileData.fetch();
      if (fetch != null) {
        fetch.runAtFullSpeed();
        return fetch::awaitEnd;
      }
    }
    writeBack.makeDirty(inode, observed.stat(), () -> markDirty(inode, destination));
    return null;
  }

  Attacher.@Nullable Wait attachDeleted(Attacher.AttachRequest request) throws ErrnoException {
    Inode inode = request.inode();
    try {
      attacher.attach(request, true);
    } catch (ErrnoException e) {
      throw new ErrnoException(ESTALE, "it is deleted, and can't be cached: " + e.getMessage());
    }
    Fetch fetch = inode.fileData().fetch();
    if (fetch != null) {
      fetch.runAtFullSpeed();
      return fetch::awaitEnd;
    }
    writeBack.displace(inode);
    Destination nowhere = new Destination(inode.path(), new byte[0], request.caller());
    writeBack.makeDirty(inode, request.observed().stat(), () -> markDirty(inode, nowhere));
    return null;
  }

  private void markDirty(Inode inode, Destination destination) throws ErrnoException {
    Copy copy = inode.fileData().copy();
    if (copy == null || !copy.disk().isUsable() || (inode.isRetired() && !inode.isHeldOpen())) {
      throw new ErrnoException(EIO, "the cache can't take it");
    }
    try {
      copy.markDirty(destination);
    } catch (ErrnoException e) {
      copy.health().report(e);
      throw e;
    }
  }
}
