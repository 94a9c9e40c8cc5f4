package io.pcc.cache.attach;

import io.pcc.cache.copy.InodeCopies;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeLeases;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.RestoreScheduler;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.ErrnoException;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Takes files out of the cache: immediately, or once the kernel has released their copies. */
public final class Detacher {
  private record Deferred(InodeRef ref, boolean keep) {}

  private final InodeTable inodes;
  private final InodeLeases leases;
  private final Store store;
  private final InodeCopies inodeCopies;
  private final DirtyFiles dirty;
  private final RestoreScheduler restoreScheduler;
  private final Map<Inode, Deferred> deferred = new ConcurrentHashMap<>();

  public Detacher(
      InodeTable inodes,
      InodeLeases leases,
      Store store,
      InodeCopies inodeCopies,
      DirtyFiles dirty,
      RestoreScheduler restoreScheduler) {
    this.inodes = inodes;
    this.leases = leases;
    this.store = store;
    this.inodeCopies = inodeCopies;
    this.dirty = dirty;
    this.restoreScheduler = restoreScheduler;
  }

  /**
   * Restores and detaches a file. If the kernel holds its copy, the detach is deferred until the
   * last close.
   */
  public void detach(Inode inode, boolean keep) throws ErrnoException {
    try (var _ = inode.lock()) {
      cancel(inode);
      if (!tryDetach(inode, keep)) {
        deferred.put(inode, new Deferred(inodes.ref(inode), keep));
      }
    }
  }

  /**
   * Restores a file and redirects its handles to the origin. The inode's lock blocks served writers
   * meanwhile.
   *
   * @return false if the copy has to stay: the kernel holds it, or it has the file's only data
   */
  public boolean tryDetach(Inode inode, boolean keep) throws ErrnoException {
    try (var _ = inode.lock()) {
      dirty.awaitIdle(inode);
      restoreScheduler.restoreNow(inode);
      FileData fileData = inode.fileData();
      Copy copy = inodeCopies.load(inode);
      if (copy != null
          && (copy.isUnlinked()
              || inodeCopies.isHeldByKernel(inode)
              || (copy.isDirty() && !fileData.hasWriters()))) {
        return false;
      }
      if (copy != null && keep && copy.isComplete() && !copy.isDirty()) {
        store.setAttachment(copy, Attachment.KEPT);
        fileData.setPagesValid(false);
      } else {
        inodeCopies.drop(inode);
        dirty.remove(inode);
      }
      fileData.handles().forEach(handle -> handle.wantAttach(false));
      if (fileData.handles().isEmpty()) {
        leases.release(inode);
      }
      return true;
    }
  }

  public boolean isDeferred(Inode inode) {
    return deferred.containsKey(inode);
  }

  /** Cancels a deferred detach, as when an attach arrives before it could finish. */
  public void cancel(Inode inode) {
    Deferred pending = deferred.remove(inode);
    if (pending != null) {
      pending.ref.close();
    }
  }

  /** Finishes the deferred detaches whose files have since been closed and restored. */
  public void finishDeferred() {
    for (Inode inode : deferred.keySet()) {
      try (var _ = inode.lock()) {
        Deferred pending = deferred.get(inode);
        if (pending != null
            && !inodeCopies.isHeldByKernel(inode)
            && dirty.lastError(inode).isEmpty()
            && tryDetach(inode, pending.keep)) {
          cancel(inode);
        }
      } catch (ErrnoException e) {
        // The restore failed; it is reported and retried.
      }
    }
  }
}
