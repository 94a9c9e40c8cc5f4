package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.activity.Visit;
import io.pcc.cache.attach.WriteAttacher;
import io.pcc.cache.coherence.CopyChecker;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.node.Located;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Timestamp;
import org.jspecify.annotations.Nullable;

/** Handles size and mtime changes made by path, which have no handle to decide their route. */
public final class NamedChanges {
  private final Locator locator;
  private final Store store;
  private final Copies copies;
  private final Revalidator revalidator;
  private final CopyChecker checker;
  private final WriteAttacher writeAttacher;
  private final Restores restores;
  private final Handles handles;
  private final Syncs syncs;
  private final Privileges privileges;

  public NamedChanges(
      Locator locator,
      Store store,
      Copies copies,
      Revalidator revalidator,
      CopyChecker checker,
      WriteAttacher writeAttacher,
      Restores restores,
      Handles handles,
      Syncs syncs,
      Privileges privileges) {
    this.locator = locator;
    this.store = store;
    this.copies = copies;
    this.revalidator = revalidator;
    this.checker = checker;
    this.writeAttacher = writeAttacher;
    this.restores = restores;
    this.handles = handles;
    this.syncs = syncs;
    this.privileges = privileges;
  }

  /** A truncate by path attaches nothing: it goes to the copy only if the copy is dirty, or must become dirty. */
  void truncate(Node node, Credentials who, long size) throws ErrnoException {

    try (var _ = node.lock()) {
      handles.awaitReleasesInTheWay(node, true);
      try (Located located = locator.locate(node, who)) {
        copies.load(node);
        Observation observed = revalidator.accept(node, located.observed(), who);
        if (node.dirtyCopy() == null && !copies.isHeldByKernel(node)) {
          copies.drop(node);
          who.run(() -> Metadata.truncate(located.file(), size));
          node.known().changed();
          return;
        }
        who.run(() -> located.file().reopen(O_WRONLY).close());
        if (node.dirtyCopy() == null) {
          try {
            writeAttacher.attach(
                node, located.file(), observed, who, false, Visit.unrecorded(node.id()));
          } catch (ErrnoException e) {
            throw checker.giveUp(node);
          }
        }
      }
      try {
        truncateCopy(node, size);
      } finally {
        changedWithoutHandle(node);
      }
    }
  }

  /** Performs O_TRUNC. Requires the inode's lock, and an fd at the origin unless the inode is dirty. */
  void truncateOnOpen(Node node, Credentials who, @Nullable Descriptor origin)
      throws ErrnoException {
    if (node.dirtyCopy() == null) {
      who.run(() -> requireNonNull(origin).truncate(0));
      node.known().changed();
      return;
    }
    if (who.uid() != 0) {
      privileges.dropIfDirty(node);
    }
    truncateCopy(node, 0);
  }

  /** Sets a dirty copy's mtime, which its restore will apply at the origin. Requires the inode's lock. */
  void setMtimeIfDirty(Node node, Timestamp mtime) throws ErrnoException {
    Copy copy = node.dirtyCopy();
    if (copy != null) {
      try (Descriptor file = store.open(copy, O_PATH)) {
        Metadata.setTimes(file, Timestamp.UNCHANGED, mtime);
      }
      changedWithoutHandle(node);
    }
  }

  private void truncateCopy(Node node, long size) throws ErrnoException {
    Copy copy = requireNonNull(node.dirtyCopy());
    try (Descriptor file = store.open(copy, O_WRONLY)) {
      file.truncate(size);
    }
    store.measure(copy);
  }

  private void changedWithoutHandle(Node node) throws ErrnoException {
    restores.changedWithoutHandle(node);
    syncs.restoreIfGoingThrough(node);
  }
}
