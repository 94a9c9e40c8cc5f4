package io.pcc.cache.attach;

import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.sys.ErrnoException;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Takes files out of the cache: immediately, or once the kernel has released their copies. */
final class Detacher {
  private record Deferred(InodeRef ref, boolean keep) {}

  private final WriteBack writeBack;
  private final Map<Inode, Deferred> deferred = new ConcurrentHashMap<>();

  Detacher(WriteBack writeBack) {
    this.writeBack = writeBack;
  }

  void detach(Inode inode, boolean keep) throws ErrnoException {
    try (var _ = inode.lock()) {
      cancel(inode);
      if (!tryDetach(inode, keep)) {
        deferred.put(inode, new Deferred(inode.ref(), keep));
      }
    }
  }

  boolean tryDetach(Inode inode, boolean keep) throws ErrnoException {
    try (var _ = inode.lock()) {
      writeBack.awaitIdle(inode);
      writeBack.restoreNow(inode);
      FileData fileData = inode.fileData();
      Copy copy = inode.fileData().loadCopy();
      if (copy != null
          && (copy.isUnlinked()
              || inode.fileData().isHeldByKernel()
              || (copy.isDirty() && !fileData.hasWriters()))) {
        return false;
      }
      if (copy != null && keep && copy.isComplete() && !copy.isDirty()) {
        copy.setAttachment(Attachment.KEPT);
        fileData.setPagesValid(false);
      } else {
        inode.fileData().dropCopy();
        writeBack.remove(inode);
      }
      fileData.handles().forEach(handle -> handle.wantAttach(false));
      if (fileData.handles().isEmpty()) {
        inode.lease().release();
      }
      return true;
    }
  }

  boolean isDeferred(Inode inode) {
    return deferred.containsKey(inode);
  }

  void cancel(Inode inode) {
    Deferred pending = deferred.remove(inode);
    if (pending != null) {
      pending.ref.close();
    }
  }

  void finishDeferred() {
    for (Inode inode : deferred.keySet()) {
      try (var _ = inode.lock()) {
        Deferred pending = deferred.get(inode);
        if (pending != null
            && !inode.fileData().isHeldByKernel()
            && writeBack.lastError(inode).isEmpty()
            && tryDetach(inode, pending.keep)) {
          cancel(inode);
        }
      } catch (ErrnoException e) {
        // The restore failed; it is reported and retried.
      }
    }
  }
}
