package io.pcc.cache.copy;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.fetch.Fetches;
import io.pcc.cache.node.Content;
import io.pcc.cache.node.Node;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.sys.ErrnoException;
import org.jspecify.annotations.Nullable;

/** Binds inodes to their copies in the store. Every call requires the inode's lock. */
public final class Copies {
  private final Store store;
  private final Kernel kernel;
  private final Fetches fetches;

  public Copies(Store store, Kernel kernel, Fetches fetches) {
    this.store = store;
    this.kernel = kernel;
    this.fetches = fetches;
  }

  /** Returns the inode's copy, without validating it against the origin. */
  public @Nullable Copy load(Node node) {
    Content content = node.content();
    if (!content.hasLookedInStore()) {
      // Even if the copy's disk has failed: a writer may write elsewhere now, so the copy must not reappear later.
      content.setCopy(store.load(node.id()));
      if (node.isInherited()) {
        content.use().assumeMapped();
      }
    }
    return content.copy();
  }

  /** Whether the kernel reads the copy directly, for a passthrough handle or a mapping. That can't be revoked: writing to the copy is the only way to change what those programs see. */
  public boolean isHeldByKernel(Node node) {
    Content content = node.content();
    Copy copy = content.copy();
    return copy != null
        && copy.isComplete()
        && (content.hasPassthroughHandles() || content.use().isMapped(store, copy, kernel));
  }

  /** Deletes the copy. Served handles continue at the origin. Any dirty data must be safe elsewhere. */
  public void drop(Node node) {
    Content content = node.content();
    Fetch fetch = content.fetch();
    if (fetch != null) {
      fetch.cancel();
      content.setFetch(null);
    }
    Copy copy = content.copy();
    if (copy != null) {
      content.use().close(kernel);
      store.delete(copy);
    }
    content.setCopy(null);
    if (fetch != null) {
      fetches.ended(fetch); // last, since the fetch may hold the inode's only reference
    }
  }

  /** The origin's data has changed. A copy that the kernel holds stays, to be refreshed in place. */
  public void outdate(Node node) {
    Copy copy = node.content().copy();
    node.content().trustPages(false);
    if (copy != null && isHeldByKernel(node)) {
      copy.health().tolerate(() -> store.unseal(copy));
    } else {
      drop(node);
    }
  }

  /** Another node may change the file. A complete copy stays for its readers until the next revalidation: if the file is replaced instead, an NFSv3 server keeps none of its data. */
  public void keepOnlyForReaders(Node node) {
    Content content = node.content();
    Copy copy = content.attached();
    if (copy == null || !copy.isComplete() || content.handles().isEmpty() || content.hasWriters()) {
      drop(node);
      return;
    }
    try {
      store.unseal(copy);
      content.doubt();
      content.trustPages(false);
    } catch (ErrnoException e) {
      copy.health().report(e);
      drop(node);
    }
  }

  /** Call after the last release: an outdated copy, or a deleted file's fetch, has no further use. */
  public void dropIfUseless(Node node) {
    Copy copy = node.loadedCopy();
    if (copy != null
        && !copy.isDirty()
        && (copy.isDoomed() ? !copy.isComplete() : copy.base().equals(Version.NONE))
        && !isHeldByKernel(node)) {
      drop(node);
    }
  }

  /** Forgets a dirty copy on a failed disk, and leaves it there for a later mount or a rescue. */
  public void abandon(Node node) {
    Content content = node.content();
    content.use().close(kernel);
    store.abandon(requireNonNull(content.copy()));
    content.setCopy(null);
    kernel.invalidateAttributes(node.number());
  }

  /** Unloads an inode that has left the table. Its copy stays in the store if it is committed. */
  public void unload(Node node) {
    if (node.loadedCopy() != null) {
      node.content().use().close(kernel);
      store.unload(requireNonNull(node.loadedCopy()));
    }
  }
}
