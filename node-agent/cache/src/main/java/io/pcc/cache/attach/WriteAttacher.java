package io.pcc.cache.attach;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.activity.Visit;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.node.Content;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeIntents;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Destination;
import io.pcc.cache.store.Store;
import io.pcc.crds.rule.Fill;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.time.Instant;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** Makes a file dirty, so that writers can use its copy. Every call requires the inode's lock. */
public final class WriteAttacher {
  /** A wait to run, with the inode's lock released, before the next attempt. */
  public interface Wait {
    void run(BooleanSupplier gaveUp) throws ErrnoException;
  }

  /** Up to this size, a file that has just changed is fetched even for O_TRUNC. For a larger file, the writer waits for the version to stop changing. */
  private static final long FETCH_UNSETTLED_UP_TO = 8L * Blocks.SIZE;

  private final Origin origin;
  private final NodeTable nodes;
  private final Store store;
  private final Copies copies;
  private final Attacher attacher;
  private final Restores restores;
  private final NodeIntents intents;

  public WriteAttacher(
      Origin origin,
      NodeTable nodes,
      Store store,
      Copies copies,
      Attacher attacher,
      Restores restores,
      NodeIntents intents) {
    this.origin = origin;
    this.nodes = nodes;
    this.store = store;
    this.copies = copies;
    this.attacher = attacher;
    this.restores = restores;
    this.intents = intents;
  }

  /**
   * Returns null once the inode's copy is dirty.
   *
   * @param file the file at the origin
   * @param discard whether the writer is about to truncate the file to zero
   * @throws ErrnoException with the reason that writes must go to the origin
   */
  public @Nullable Wait attach(
      Node node,
      Descriptor file,
      Observation observed,
      Credentials who,
      boolean discard,
      Visit visit)
      throws ErrnoException {
    if (observed.stat().links() == 0 && !nodes.isRetired(node)) {
      // The restore would find the file gone, and keep the copy as a conflict.
      throw new ErrnoException(ENOENT, "it has been deleted elsewhere");
    }
    Content content = node.content();
    long size = observed.stat().size();
    Destination destination = new Destination(node.path(), origin.handleOf(file), who);
    Copy copy = content.copy();
    if (copy == null || !copy.isComplete()) {
      // Without the base's hashes, only the version can show whether an outsider wrote meanwhile.
      Duration unfinished = observed.version().unfinishedFor(Instant.now());
      if (size == 0 || (discard && observed.settled() && unfinished.isZero())) {
        copies.drop(node);
        turnDirty(
            node,
            observed,
            () ->
                attacher.admitForWriter(
                    node,
                    Math.min(size, observed.stat().allocatedBytes()),
                    visit,
                    disk ->
                        store.createDirty(
                            disk, node.id(), observed.version(), destination, visit.tenancy())));
        return null;
      }
      if (discard && size > FETCH_UNSETTLED_UP_TO) {
        return _ -> LockSupport.parkNanos(unfinished.toNanos());
      }
      if (size - content.cachedBytes(size) > Attacher.SMALL_BYTES
          && visit.fill().kind() != Fill.Kind.WHOLE) {
        throw new ErrnoException(EAGAIN, "too much of it is still to be fetched");
      }
      if (copy == null || copy.isPartial()) {
        try (Descriptor source = Access.reopen(file, O_RDONLY, who)) {
          attacher.attach(new Attacher.Errand(node, source, observed, who, visit), true);
        }
      }
      Fetch fetch = content.fetch();
      if (fetch != null) {
        fetch.hurry();
        return fetch::awaitEnd;
      }
    }
    turnDirty(node, observed, () -> markDirty(node, destination));
    return null;
  }

  /** Records the write intent first. A deleted file needs none, since no other node can reach it. */
  private void turnDirty(Node node, Observation observed, Credentials.Action change)
      throws ErrnoException {
    try {
      if (!nodes.isRetired(node)) {
        intents.beforeDirty(node, observed.stat());
      }
      change.run();
      restores.changing(node);
    } finally {
      if (node.dirtyCopy() == null) {
        intents.clean(node);
      }
    }
  }

  private void markDirty(Node node, Destination destination) throws ErrnoException {
    Copy copy = node.content().copy();
    if (copy == null || !copy.disk().isUsable() || (nodes.isRetired(node) && !node.isAnchored())) {
      throw new ErrnoException(EIO, "the cache can't take it");
    }
    try {
      store.markDirty(copy, destination);
    } catch (ErrnoException e) {
      copy.health().report(e);
      throw e;
    }
  }
}
