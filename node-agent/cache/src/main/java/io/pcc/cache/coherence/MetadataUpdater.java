package io.pcc.cache.coherence;

import io.pcc.cache.copy.BlockVerifier;
import io.pcc.cache.copy.CleanCopies;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Instant;
import java.util.BitSet;
import org.jspecify.annotations.Nullable;

/**
 * Makes metadata changes at the origin. They update the file's ctime, so the copy is rebased onto
 * the new version: otherwise they would look like an outsider's changes.
 */
final class MetadataUpdater {
  private final CleanCopies cleanCopies;
  private final Revalidator revalidator;

  MetadataUpdater(CleanCopies cleanCopies, Revalidator revalidator) {
    this.cleanCopies = cleanCopies;
    this.revalidator = revalidator;
  }

  void applyByName(Inode inode, Credentials caller, Credentials.Action change)
      throws ErrnoException {
    if (inode.isRegular() && inode.fileData().loadCopy() != null) {
      apply(inode, caller, false, _ -> change.run());
    } else {
      change.run();
      inode.attributeCache().markChanged();
    }
  }

  void apply(Inode inode, Credentials caller, boolean setsMtime, Revalidator.Change change)
      throws ErrnoException {

    try (var _ = inode.lock();
        OriginFile originFile = inode.locate(caller)) {
      if (inode.isRegular()) {
        inode.fileData().loadCopy();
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

  void afterChange(
      Inode inode, Descriptor file, Credentials caller, Version before, boolean setsMtime) {
    try {
      OriginStat observed = inode.observe(file);
      Version after = observed.version();
      Copy copy = inode.loadedCopy();
      if (copy != null
          && copy.base().equals(before)
          && !after.equals(before)
          && (setsMtime ? after.size() == before.size() : after.hasSizeAndMtimeOf(before))) {
        copy.rebase(after, racyBlocks(copy, after, inode.clock().now()));
        cleanCopies.commitSoon(inode, caller);
      }
      revalidator.accept(inode, observed, caller);
    } catch (ErrnoException e) {
      // The change succeeded. The next use of the attributes revalidates, and compares the data.
    }
  }

  private static @Nullable BitSet racyBlocks(Copy copy, Version after, Instant now) {
    BitSet all = BlockVerifier.racyBlocksAfterOwnChange(after, now);
    return all != null && copy.baseHashes() != null ? all : copy.racyBlocks();
  }
}
