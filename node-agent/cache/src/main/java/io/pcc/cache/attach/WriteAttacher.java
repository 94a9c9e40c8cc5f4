package io.pcc.cache.attach;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.copy.InodeCopies;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeIntents;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.restore.RestoreScheduler;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Destination;
import io.pcc.cache.store.Store;
import io.pcc.crds.rule.Fill;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.time.Instant;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** Makes a file dirty, so that writers can use its copy. Every call requires the inode's lock. */
public final class WriteAttacher {
  /** A wait to run, with the inode's lock released, before the next attempt. */
  public interface Wait {
    void run(BooleanSupplier cancelled) throws ErrnoException;
  }

  /**
   * Up to this size, a file that has just changed is fetched even for O_TRUNC. For a larger file,
   * the writer waits for the version to stop changing.
   */
  private static final long FETCH_UNSETTLED_UP_TO = 8L * Blocks.SIZE;

  private final Origin origin;
  private final InodeTable inodes;
  private final Store store;
  private final InodeCopies inodeCopies;
  private final Attacher attacher;
  private final RestoreScheduler restoreScheduler;
  private final InodeIntents intents;

  public WriteAttacher(
      Origin origin,
      InodeTable inodes,
      Store store,
      InodeCopies inodeCopies,
      Attacher attacher,
      RestoreScheduler restoreScheduler,
      InodeIntents intents) {
    this.origin = origin;
    this.inodes = inodes;
    this.store = store;
    this.inodeCopies = inodeCopies;
    this.attacher = attacher;
    this.restoreScheduler = restoreScheduler;
    this.intents = intents;
  }

  /**
   * Returns null once the inode's copy is dirty.
   *
   * @param file the file at the origin
   * @param discard whether the writer is about to truncate the file to zero
   * @throws ErrnoException with the reason that writes must go to the origin
   */
  public @Nullable Wait attach(
      Inode inode,
      Descriptor file,
      OriginStat observed,
      Credentials caller,
      boolean discard,
      OpenContext openContext)
      throws ErrnoException {
    if (observed.stat().links() == 0 && !inodes.isRetired(inode)) {
      // The restore would find the file gone, and keep the copy as a conflict.
      throw new ErrnoException(ENOENT, "it has been deleted elsewhere");
    }
    FileData fileData = inode.fileData();
    long size = observed.stat().size();
    Destination destination = new Destination(inode.path(), origin.handleOf(file), caller);
    Copy copy = fileData.copy();
    if (copy == null || !copy.isComplete()) {
      // Without the base's hashes, only the version can show whether an outsider wrote meanwhile.
      Duration unfinished = observed.version().unfinishedFor(Instant.now());
      if (size == 0 || (discard && observed.settled() && unfinished.isZero())) {
        inodeCopies.drop(inode);
        makeDirty(
            inode,
            observed,
            () ->
                attacher.admitForWriter(
                    inode,
                    Math.min(size, observed.stat().allocatedBytes()),
                    openContext,
                    disk ->
                        store.createDirty(
                            disk,
                            inode.id(),
                            observed.version(),
                            destination,
                            openContext.tenancy())));
        return null;
      }
      if (discard && size > FETCH_UNSETTLED_UP_TO) {
        return _ -> LockSupport.parkNanos(unfinished.toNanos());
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
    makeDirty(inode, observed, () -> markDirty(inode, destination));
    return null;
  }

  /**
   * Records the write intent first. A deleted file needs none, since no other node can reach it.
   */
  private void makeDirty(Inode inode, OriginStat observed, Credentials.Action change)
      throws ErrnoException {
    try {
      if (!inodes.isRetired(inode)) {
        intents.beforeDirty(inode, observed.stat());
      }
      change.run();
      restoreScheduler.onChange(inode);
    } finally {
      if (inode.dirtyCopy() == null) {
        intents.endAll(inode);
      }
    }
  }

  private void markDirty(Inode inode, Destination destination) throws ErrnoException {
    Copy copy = inode.fileData().copy();
    if (copy == null
        || !copy.disk().isUsable()
        || (inodes.isRetired(inode) && !inode.isHeldOpen())) {
      throw new ErrnoException(EIO, "the cache can't take it");
    }
    try {
      store.markDirty(copy, destination);
    } catch (ErrnoException e) {
      copy.health().report(e);
      throw e;
    }
  }
}
