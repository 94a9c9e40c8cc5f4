package io.pcc.cache.coherence;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.copy.BlockVerifier;
import io.pcc.cache.copy.CleanCopies;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.time.Instant;
import java.util.BitSet;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Makes metadata changes at the origin. They update the file's ctime, so the copy is rebased onto
 * the new version: otherwise they would look like an outsider's changes.
 */
final class MetadataUpdater {
  /** A stat this recent is as good as a new one: a program's calls on one file come in a row. */
  private static final Duration JUST_NOW = Duration.ofMillis(20);

  private final CleanCopies cleanCopies;
  private final Revalidator revalidator;

  MetadataUpdater(CleanCopies cleanCopies, Revalidator revalidator) {
    this.cleanCopies = cleanCopies;
    this.revalidator = revalidator;
  }

  void applyByName(Inode inode, Credentials caller, Credentials.Action change)
      throws ErrnoException {
    if (inode.isRegular() && inode.fileData().loadCopy() != null) {
      apply(inode, caller, false, _ -> change.run(), false);
    } else {
      change.run();
      inode.attributeCache().markChanged();
    }
  }

  void apply(Inode inode, Credentials caller, boolean setsMtime, Revalidator.Change change)
      throws ErrnoException {
    try {
      apply(inode, caller, setsMtime, change, true);
    } catch (ErrnoException e) {
      if (!e.is(ESTALE) || inode.handles().stream().noneMatch(OpenFile::hasPathFd)) {
        throw e;
      }
      // NFS refuses an O_PATH fd on a file that another client has deleted, but not an open one.
      inode.handles().forEach(OpenFile::closePathFd);
      apply(inode, caller, setsMtime, change, true);
    }
  }

  /** After a change through the fd, the origin's client has the new attributes, or none. */
  private void apply(
      Inode inode,
      Credentials caller,
      boolean setsMtime,
      Revalidator.Change change,
      boolean throughFd)
      throws ErrnoException {
    try (var _ = inode.lock();
        OriginFile originFile = locate(inode, caller)) {
      Version before =
          isWrittenAtOrigin(inode)
              ? Version.NONE
              : revalidator.accept(inode, originFile.observed(), caller).version();
      try {
        change.apply(originFile.file());
      } finally {
        inode.attributeCache().markChanged();
        inode.attributeCache().clearAccessAndXattrs();
        Descriptor file = originFile.file();
        afterChange(
            inode,
            () -> throughFd ? inode.observeCached(file) : inode.observe(file),
            caller,
            before,
            setsMtime);
      }
    }
  }

  void afterChange(
      Inode inode,
      Credentials.Call<OriginStat> stat,
      Credentials caller,
      Version before,
      boolean setsMtime) {
    try {
      OriginStat observed = stat.call();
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

  private OriginFile locate(Inode inode, Credentials caller) throws ErrnoException {
    OriginStat recent = revalidator.recent(inode, JUST_NOW);
    OriginStat known = isWrittenAtOrigin(inode) ? inode.attributeCache().last() : recent;
    for (OpenFile handle : known == null ? List.<OpenFile>of() : inode.handles()) {
      Descriptor path = handle.pathFd();
      if (path != null) {
        return new OriginFile(path, requireNonNull(known));
      }
    }
    return inode.locate(caller, recent);
  }

  /** Then the file has no copy whose version a change would have to keep. */
  private static boolean isWrittenAtOrigin(Inode inode) {
    return inode.isRegular()
        && inode.fileData().loadCopy() == null
        && inode.fileData().hasWriters();
  }

  private static @Nullable BitSet racyBlocks(Copy copy, Version after, Instant now) {
    BitSet all = BlockVerifier.racyBlocksAfterOwnChange(after, now);
    return all != null && copy.baseHashes() != null ? all : copy.racyBlocks();
  }
}
