package io.pcc.cache.coherence;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.copy.InodeCopies;
import io.pcc.cache.copy.Refresher;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.RestoreScheduler;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;

/** Handles a copy whose file an outsider has changed. Every call requires the inode's lock. */
public final class CopyChecker {
  private final InodeTable inodes;
  private final Store store;
  private final InodeCopies inodeCopies;
  private final Refresher refresher;
  private final DirtyFiles dirty;
  private final RestoreScheduler restoreScheduler;

  public CopyChecker(
      InodeTable inodes,
      Store store,
      InodeCopies inodeCopies,
      Refresher refresher,
      DirtyFiles dirty,
      RestoreScheduler restoreScheduler) {
    this.inodes = inodes;
    this.store = store;
    this.inodeCopies = inodeCopies;
    this.refresher = refresher;
    this.dirty = dirty;
    this.restoreScheduler = restoreScheduler;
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
    inodeCopies.markOutdated(inode);
    if (inode.loadedCopy() != null) {
      try {
        inode.attributeCache().update(refresher.refresh(inode, copy, caller));
      } catch (ErrnoException e) {
        ErrnoException stale = retireStale(inode);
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
    if (copy != null && !copy.isDirty() && !copy.isUnlinked() && copy.base().equals(Version.NONE)) {
      var _ = retireStale(inode);
    }
  }

  /**
   * Leaves a clean copy that can't be refreshed to the programs that have it open. The kernel would
   * send every new open of the inode to that copy too, so new opens get {@code ESTALE}, and then a
   * new inode.
   */
  public ErrnoException retireStale(Inode inode) {
    store.markUnlinked(requireNonNull(inode.loadedCopy()));
    inode.fileData().setAside(false);
    inodes.retire(inode);
    return new ErrnoException(ESTALE);
  }

  /** The inode has lost its file id: the origin has reused the id, or the lease was taken away. */
  public void displace(Inode inode) {
    Copy copy = inode.loadedCopy();
    if (copy != null && copy.isDirty()) {
      dirty.orphan(inode);
      restoreScheduler.onLastClose(inode, true);
    } else if (copy != null) {
      store.markUnlinked(copy);
    }
    inodes.retire(inode);
  }

  /** Resolves the conflict now if there is no writer, so that the name shows the origin's file. */
  private boolean resolveConflict(Inode inode, Copy copy, Version now) {
    if (copy.isRestoring()
        || copy.base().hasSizeAndMtimeOf(now)
        || inode.fileData().hasWriters()
        || dirty.lastError(inode).isPresent()) {
      return false;
    }
    try {
      restoreScheduler.restoreNow(inode);
      return true;
    } catch (ErrnoException e) {
      return false; // the copy stays dirty, and the restore is retried
    }
  }
}
