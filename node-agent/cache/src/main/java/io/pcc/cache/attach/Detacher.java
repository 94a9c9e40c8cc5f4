package io.pcc.cache.attach;

import io.pcc.cache.copy.Copies;
import io.pcc.cache.node.Content;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Attachment;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.ErrnoException;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Takes files out of the cache: immediately, or once the kernel has released their copies. */
public final class Detacher {
  private record Deferred(Hold hold, boolean keep) {}

  private final NodeTable nodes;
  private final NodeLeases leases;
  private final Store store;
  private final Copies copies;
  private final DirtyFiles dirty;
  private final Restores restores;
  private final Map<Node, Deferred> deferred = new ConcurrentHashMap<>();

  public Detacher(
      NodeTable nodes,
      NodeLeases leases,
      Store store,
      Copies copies,
      DirtyFiles dirty,
      Restores restores) {
    this.nodes = nodes;
    this.leases = leases;
    this.store = store;
    this.copies = copies;
    this.dirty = dirty;
    this.restores = restores;
  }

  /** Restores and detaches a file. If the kernel holds its copy, the detach is deferred until the last close. */
  public void detach(Node node, boolean keep) throws ErrnoException {
    try (var _ = node.lock()) {
      cancel(node);
      if (!tryDetach(node, keep)) {
        deferred.put(node, new Deferred(nodes.hold(node), keep));
      }
    }
  }

  /**
   * Restores a file and redirects its handles to the origin. The inode's lock blocks served writers meanwhile.
   *
   * @return false if the copy has to stay: the kernel holds it, or it has the file's only data
   */
  public boolean tryDetach(Node node, boolean keep) throws ErrnoException {
    try (var _ = node.lock()) {
      dirty.awaitIdle(node);
      restores.restoreNow(node);
      Content content = node.content();
      Copy copy = copies.load(node);
      if (copy != null
          && (copy.isDoomed()
              || copies.isHeldByKernel(node)
              || (copy.isDirty() && !content.hasWriters()))) {
        return false;
      }
      if (copy != null && keep && copy.isComplete() && !copy.isDirty()) {
        store.setAttachment(copy, Attachment.KEPT);
        content.trustPages(false);
      } else {
        copies.drop(node);
        dirty.remove(node);
      }
      content.handles().forEach(handle -> handle.wantAttach(false));
      if (content.handles().isEmpty()) {
        leases.handBack(node);
      }
      return true;
    }
  }

  public boolean isDeferred(Node node) {
    return deferred.containsKey(node);
  }

  /** Cancels a deferred detach, as when an attach arrives before it could finish. */
  public void cancel(Node node) {
    Deferred earlier = deferred.remove(node);
    if (earlier != null) {
      earlier.hold.close();
    }
  }

  /** Finishes the deferred detaches whose files have since been closed and restored. */
  public void finishDeferred() {
    for (Node node : deferred.keySet()) {
      try (var _ = node.lock()) {
        Deferred waiting = deferred.get(node);
        if (waiting != null
            && !copies.isHeldByKernel(node)
            && dirty.waiting(node).isEmpty()
            && tryDetach(node, waiting.keep)) {
          cancel(node);
        }
      } catch (ErrnoException e) {
        // The restore failed; it is reported and retried.
      }
    }
  }
}
