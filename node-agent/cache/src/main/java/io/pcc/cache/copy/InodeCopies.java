package io.pcc.cache.copy;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.fetch.FetchScheduler;
import io.pcc.cache.inode.FileData;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.sys.ErrnoException;
import org.jspecify.annotations.Nullable;

/** Binds inodes to their copies in the store. Every call requires the inode's lock. */
public final class InodeCopies {
  private final Store store;
  private final Kernel kernel;
  private final FetchScheduler fetchScheduler;

  public InodeCopies(Store store, Kernel kernel, FetchScheduler fetchScheduler) {
    this.store = store;
    this.kernel = kernel;
    this.fetchScheduler = fetchScheduler;
  }

  /** Returns the inode's copy, without validating it against the origin. */
  public @Nullable Copy load(Inode inode) {
    FileData fileData = inode.fileData();
    if (!fileData.hasLookedInStore()) {
      // Even if the copy's disk has failed: a writer may write elsewhere now, so the copy must not
      // reappear later.
      fileData.setCopy(store.load(inode.id()));
      if (inode.isInherited()) {
        fileData.fds().assumeMapped();
      }
    }
    return fileData.copy();
  }

  /**
   * Whether the kernel reads the copy directly, for a passthrough handle or a mapping. That can't
   * be revoked: writing to the copy is the only way to change what those programs see.
   */
  public boolean isHeldByKernel(Inode inode) {
    FileData fileData = inode.fileData();
    Copy copy = fileData.copy();
    return copy != null
        && copy.isComplete()
        && (fileData.hasPassthroughHandles() || fileData.fds().isMapped(store, copy, kernel));
  }

  /**
   * Deletes the copy. Served handles continue at the origin. Any dirty data must be safe elsewhere.
   */
  public void drop(Inode inode) {
    FileData fileData = inode.fileData();
    Fetch fetch = fileData.fetch();
    if (fetch != null) {
      fetch.cancel();
      fileData.setFetch(null);
    }
    Copy copy = fileData.copy();
    if (copy != null) {
      fileData.fds().close(kernel);
      store.delete(copy);
    }
    fileData.setCopy(null);
    if (fetch != null) {
      fetchScheduler.ended(fetch); // last, since the fetch may hold the inode's only reference
    }
  }

  /**
   * The origin's data has changed. A copy that the kernel holds stays, to be refreshed in place.
   */
  public void markOutdated(Inode inode) {
    Copy copy = inode.fileData().copy();
    inode.fileData().setPagesValid(false);
    if (copy != null && isHeldByKernel(inode)) {
      copy.health().bestEffort(() -> store.markOutdated(copy));
    } else {
      drop(inode);
    }
  }

  /**
   * Another node may change the file. A complete copy stays for its readers until the next
   * revalidation: if the file is replaced instead, an NFSv3 server keeps none of its data.
   */
  public void keepOnlyForReaders(Inode inode) {
    FileData fileData = inode.fileData();
    Copy copy = fileData.attached();
    if (copy == null
        || !copy.isComplete()
        || fileData.handles().isEmpty()
        || fileData.hasWriters()) {
      drop(inode);
      return;
    }
    try {
      store.markOutdated(copy);
      fileData.markUnverified();
      fileData.setPagesValid(false);
    } catch (ErrnoException e) {
      copy.health().report(e);
      drop(inode);
    }
  }

  /**
   * Call after the last release: an outdated copy, or a deleted file's fetch, has no further use.
   */
  public void dropIfUnneeded(Inode inode) {
    Copy copy = inode.loadedCopy();
    if (copy != null
        && !copy.isDirty()
        && (copy.isUnlinked() ? !copy.isComplete() : copy.base().equals(Version.NONE))
        && !isHeldByKernel(inode)) {
      drop(inode);
    }
  }

  /** Forgets a dirty copy on a failed disk, and leaves it there for a later mount or a rescue. */
  public void abandon(Inode inode) {
    FileData fileData = inode.fileData();
    fileData.fds().close(kernel);
    store.abandon(requireNonNull(fileData.copy()));
    fileData.setCopy(null);
    kernel.invalidateAttributes(inode.nodeId());
  }

  /** Unloads an inode that has left the table. Its copy stays in the store if it is committed. */
  public void unload(Inode inode) {
    if (inode.loadedCopy() != null) {
      inode.fileData().fds().close(kernel);
      store.unload(requireNonNull(inode.loadedCopy()));
    }
  }
}
