package io.pcc.cache.coherence;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.copy.Copies;
import io.pcc.cache.copy.Refresher;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Version;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;

/** Handles a copy whose file an outsider has changed. Every call requires the inode's lock. */
public final class CopyChecker {
  private final NodeTable nodes;
  private final Store store;
  private final Copies copies;
  private final Refresher refresher;
  private final DirtyFiles dirty;
  private final Restores restores;

  public CopyChecker(
      NodeTable nodes,
      Store store,
      Copies copies,
      Refresher refresher,
      DirtyFiles dirty,
      Restores restores) {
    this.nodes = nodes;
    this.store = store;
    this.copies = copies;
    this.refresher = refresher;
    this.dirty = dirty;
    this.restores = restores;
  }

  /** Returns whether the inode's data changed because the origin no longer has the copy's base. */
  boolean check(Node node, Observation observed, Credentials who) throws ErrnoException {
    Copy copy = node.loadedCopy();
    boolean doubted = node.hasContent() && node.content().beginCheck();
    if (copy == null
        || (copy.isDoomed() && !node.isSetAside())
        || (!doubted && copy.base().equals(observed.version()))) {
      return false;
    }
    if (copy.isDirty()) {
      return settleConflict(node, copy, observed.version());
    }
    copies.outdate(node);
    if (node.loadedCopy() != null) {
      try {
        node.known().see(refresher.refresh(node, copy, who));
      } catch (ErrnoException e) {
        ErrnoException stale = giveUp(node);
        // Readers of a deleted file keep the data that they have.
        if (!e.is(ESTALE, ENOENT)) {
          throw stale;
        }
      }
    }
    return true;
  }

  /** The origin no longer has the file, so its readers can only get the outdated copy. */
  void gone(Node node) {
    Copy copy = node.loadedCopy();
    if (copy != null && !copy.isDirty() && !copy.isDoomed() && copy.base().equals(Version.NONE)) {
      var _ = giveUp(node);
    }
  }

  /** Leaves a clean copy that can't be refreshed to the programs that have it open. The kernel would send every new open of the inode to that copy too, so new opens get {@code ESTALE}, and then a new inode. */
  public ErrnoException giveUp(Node node) {
    store.doom(requireNonNull(node.loadedCopy()));
    node.content().setAside(false);
    nodes.retire(node);
    return new ErrnoException(ESTALE);
  }

  /** The inode has lost its file id: the origin has reused the id, or the lease was taken away. */
  public void displace(Node node) {
    Copy copy = node.loadedCopy();
    if (copy != null && copy.isDirty()) {
      dirty.orphan(node);
      restores.closed(node, true);
    } else if (copy != null) {
      store.doom(copy);
    }
    nodes.retire(node);
  }

  /** Resolves the conflict now if there is no writer, so that the name shows the origin's file. */
  private boolean settleConflict(Node node, Copy copy, Version now) {
    if (copy.isRestoring()
        || copy.base().hasSizeAndMtimeOf(now)
        || node.content().hasWriters()
        || dirty.waiting(node).isPresent()) {
      return false;
    }
    try {
      restores.restoreNow(node);
      return true;
    } catch (ErrnoException e) {
      return false; // the copy stays dirty, and the restore is retried
    }
  }
}
