package io.pcc.cache;

import static io.pcc.fuse.sys.Posix.S_IFREG;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Gives the dirty copies that an earlier process left their inodes, and then has them restored. */
final class DirtyRecovery {
  private final InodeTable inodes;
  private final WriteBack writeBack;
  private final @Nullable Takeover takeover;
  private final List<InodeRef> recovered = new ArrayList<>();

  DirtyRecovery(InodeTable inodes, WriteBack writeBack, @Nullable Takeover takeover) {
    this.inodes = inodes;
    this.writeBack = writeBack;
    this.takeover = takeover;
  }

  /** Call before this node joins the coordinator. */
  void recover(Store store) throws ErrnoException {
    Store.Recovered found =
        store.recover(takeover == null ? List.of() : takeover.claimCopies(store));
    Map<FileId, Copy> latest = new HashMap<>();
    found.dirty().forEach(copy -> latest.put(copy.id(), copy));
    for (Copy copy : found.dirty()) {
      if (!copy.equals(latest.get(copy.id()))) {
        // The file was written again while this copy's disk was missing, so the copy can only be
        // saved next to the file.
        recover(inodes.refRetired(copy.id(), S_IFREG), copy, true);
        continue;
      }
      Inode orphan = takeover == null ? null : takeover.orphanOf(copy.id());
      recover(
          orphan != null ? orphan.ref() : inodes.refById(copy.id(), S_IFREG), copy, orphan != null);
    }
    writeBack.recoverStranded(found.stranded());
  }

  /** Call once this node has joined. */
  void scheduleRestores() {
    for (InodeRef ref : recovered) {
      Inode inode = ref.inode();
      try (ref;
          var _ = inode.lock()) {
        Copy copy = inode.dirtyCopy();
        // A takeover keeps the usual restore delay, which also lets a resent unlink arrive first.
        if (takeover != null
            && copy != null
            && copy.attachment() == Attachment.READ_WRITE
            && !inode.isRetired()) {
          writeBack.onChangeWithoutHandle(inode);
        } else {
          writeBack.onLastClose(inode, true);
        }
      }
    }
  }

  private void recover(InodeRef ref, Copy copy, boolean orphaned) {
    recovered.add(ref);
    try (var _ = ref.inode().lock()) {
      writeBack.recover(ref.inode(), copy, orphaned);
    }
  }
}
