package io.pcc.cache.coherence;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;

import io.pcc.cache.copy.CleanCopies;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;

/** Handles a copy whose file an outsider has changed. Every call requires the inode's lock. */
final class CopyChecker {
  private final CleanCopies cleanCopies;
  private final WriteBack writeBack;

  CopyChecker(CleanCopies cleanCopies, WriteBack writeBack) {
    this.cleanCopies = cleanCopies;
    this.writeBack = writeBack;
  }

  /** Returns whether the inode's data changed because the origin no longer has the copy's base. */
  boolean check(Inode inode, OriginStat observed, Credentials caller) throws ErrnoException {
    Copy copy = inode.loadedCopy();
    boolean unverified = inode.hasFileData() && inode.fileData().beginCheck();
    if (copy == null
        || (copy.isUnlinked() && !inode.isSetAside())
        || (!unverified && copy.base().equals(observed.version()))) {
      return false;
    }
    if (copy.isDirty()) {
      return resolveConflict(inode, copy, observed.version());
    }
    // A deletion changes only the ctime, and readers may have no other way to the data.
    if (!unverified
        && copy.isComplete()
        && !copy.isOutdated()
        && observed.isOnlyDeletedSince(copy.base())) {
      return false;
    }
    inode.fileData().markChangedByOutsider();
    if (inode.loadedCopy() != null) {
      try {
        inode.attributeCache().update(cleanCopies.refresh(inode, copy, caller));
      } catch (ErrnoException e) {
        ErrnoException stale = inode.fileData().retireStale();
        // Readers of a deleted file keep the data that they have.
        if (!e.is(ESTALE, ENOENT)) {
          throw stale;
        }
      }
    }
    return true;
  }

  /** The origin no longer has the file, so its readers can only get the outdated copy. */
  void onDeleted(Inode inode) {
    Copy copy = inode.loadedCopy();
    if (copy != null && !copy.isDirty() && !copy.isUnlinked() && copy.isOutdated()) {
      var _ = inode.fileData().retireStale();
    }
  }

  /** Resolves the conflict now if there is no writer, so that the name shows the origin's file. */
  private boolean resolveConflict(Inode inode, Copy copy, Version now) {
    if (copy.isRestoring()
        || copy.base().hasSizeAndMtimeOf(now)
        || inode.fileData().hasWriters()
        || writeBack.lastError(inode).isPresent()) {
      return false;
    }
    try {
      writeBack.restoreNow(inode);
      return true;
    } catch (ErrnoException e) {
      return false; // the copy stays dirty, and the restore is retried
    }
  }
}
