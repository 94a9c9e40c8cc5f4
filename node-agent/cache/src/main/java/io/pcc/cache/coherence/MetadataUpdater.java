package io.pcc.cache.coherence;

import io.pcc.cache.copy.BlockVerifier;
import io.pcc.cache.copy.CopyCommitter;
import io.pcc.cache.copy.InodeCopies;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.Locator;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.util.BitSet;
import org.jspecify.annotations.Nullable;

/**
 * Makes metadata changes at the origin. They update the file's ctime, so the copy is rebased onto
 * the new version: otherwise they would look like an outsider's changes.
 */
public final class MetadataUpdater {
  /** The system calls to make on the origin's fd. */
  public interface Change {
    void apply(Descriptor file) throws ErrnoException;
  }

  private final Origin origin;
  private final Locator locator;
  private final Store store;
  private final InodeCopies inodeCopies;
  private final CopyCommitter copyCommitter;
  private final Revalidator revalidator;

  public MetadataUpdater(
      Origin origin,
      Locator locator,
      Store store,
      InodeCopies inodeCopies,
      CopyCommitter copyCommitter,
      Revalidator revalidator) {
    this.origin = origin;
    this.locator = locator;
    this.store = store;
    this.inodeCopies = inodeCopies;
    this.copyCommitter = copyCommitter;
    this.revalidator = revalidator;
  }

  /**
   * For a rename or an unlink, which must locate the file only if it has a copy. Requires the
   * inode's lock.
   */
  public void applyByName(Inode inode, Credentials caller, Credentials.Action change)
      throws ErrnoException {
    if (inode.isRegular() && inodeCopies.load(inode) != null) {
      apply(inode, caller, false, _ -> change.run());
    } else {
      change.run();
      inode.attributeCache().markChanged();
    }
  }

  /** Call under the lease, or after notifying the owner. */
  public void apply(Inode inode, Credentials caller, boolean setsMtime, Change change)
      throws ErrnoException {

    try (var _ = inode.lock();
        OriginFile originFile = locator.locate(inode, caller)) {
      if (inode.isRegular()) {
        inodeCopies.load(inode);
      }
      Version before = revalidator.accept(inode, originFile.observed(), caller).version();
      try {
        change.apply(originFile.file());
      } finally {
        inode.attributeCache().markChanged();
        inode.attributeCache().clearAccessAndXattrs();
        afterChange(inode, originFile.file(), caller, before, setsMtime);
      }
    }
  }

  /**
   * Accounts for a change made through PCC to a file whose version was {@code before}. Requires the
   * inode's lock.
   */
  public void afterChange(
      Inode inode, Descriptor file, Credentials caller, Version before, boolean setsMtime) {
    try {
      OriginStat observed = origin.observe(file, inode::path);
      Version after = observed.version();
      Copy copy = inode.loadedCopy();
      if (copy != null
          && copy.base().equals(before)
          && !after.equals(before)
          && (setsMtime ? after.size() == before.size() : after.hasSizeAndMtimeOf(before))) {
        store.rebase(copy, after, racyBlocks(copy, after));
        copyCommitter.schedule(inode, caller);
      }
      revalidator.accept(inode, observed, caller);
    } catch (ErrnoException e) {
      // The change succeeded. The next use of the attributes revalidates, and compares the data.
    }
  }

  private @Nullable BitSet racyBlocks(Copy copy, Version after) {
    BitSet all = BlockVerifier.racyBlocksAfterOwnChange(after);
    return all != null && store.baseHashes(copy) != null ? all : copy.racyBlocks();
  }
}
