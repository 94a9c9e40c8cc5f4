package io.pcc.cache.attach;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.copy.CleanCopies;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.origin.OriginExecutor;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.PartialCopies;
import io.pcc.fuse.sys.ErrnoException;
import java.util.BitSet;
import org.jspecify.annotations.Nullable;

/**
 * Updates an inode and its copy as a fetch progresses, as long as it is still the inode's current
 * fetch.
 */
record FetchCallbacks(
    Attacher.AttachRequest request, OriginExecutor originExecutor, CleanCopies cleanCopies)
    implements Fetch.Listener {
  @Override
  public void received(Fetch fetch, long bytes) {
    request.openContext().addFetched(bytes);
    Inode inode = request.inode();
    try (var locked = fetch.isRacy() ? null : inode.tryLock()) {
      if (locked != null && fetch.equals(inode.fileData().fetch())) {
        cleanCopies.commitSoon(inode, request.caller());
      }
    }
  }

  @Override
  public void filled(Fetch fetch, @Nullable BitSet racyBlocks) {
    Inode inode = request.inode();
    try (var _ = inode.lock()) {
      Copy copy = inode.fileData().copy();
      if (copy == null || !fetch.equals(inode.fileData().fetch())) {
        return;
      }
      if ((fetch.size() > Blocks.SIZE || !fetch.isRacy())
          && !copy.isUnlinked()
          && !isUnchanged(copy.base())) {
        inode.fileData().dropCopy();
        inode.attributeCache().markChanged();
        return;
      }
      try {
        PartialCopies.uncommit(copy);
      } catch (ErrnoException e) {
        copy.health().report(e);
        inode.fileData().dropCopy();
        return;
      }
      inode.fileData().setFetch(null);
      copy.markComplete(copy.base(), fetch.coverage().hashes(), racyBlocks);
      cleanCopies.commitSoon(inode, request.caller());
      fetch.deregister();
    }
  }

  @Override
  public void idle(Fetch fetch) {
    Inode inode = request.inode();
    try (var _ = inode.lock()) {
      if (!fetch.endIfIdle() || !fetch.equals(inode.fileData().fetch())) {
        return;
      }
      Copy copy = requireNonNull(inode.fileData().copy());
      if (fetch.isUnusable() || fetch.coverage().bytes() == 0 || fetch.coverage().isComplete()) {
        inode.fileData().dropCopy();
        return;
      }
      inode.fileData().setFetch(null);
      PartialCopies.releaseUnused(copy);
      cleanCopies.commitSoon(inode, request.caller());
      fetch.deregister();
    }
  }

  /** Pieces that were read at different times may come from different versions. */
  private boolean isUnchanged(Version base) {
    try {
      return Version.of(originExecutor.stat(request.source())).equals(base);
    } catch (ErrnoException e) {
      return false;
    }
  }
}
