package io.pcc.cache.attach;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.activity.Visit;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.copy.Settler;
import io.pcc.cache.eviction.Evictor;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.fetch.Fetches;
import io.pcc.cache.node.Content;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.origin.Detours;
import io.pcc.cache.origin.Link;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.util.BitSet;
import org.jspecify.annotations.Nullable;

/** Starts the fetch of a file into a new copy. */
public final class Attacher {
  private final Detours detours;
  private final NodeTable nodes;
  private final Store store;
  private final Copies copies;
  private final Evictor evictor;
  private final Fetches fetches;
  private final Settler settler;
  private final Link link;
  private final Counters counters;

  public Attacher(
      Detours detours,
      NodeTable nodes,
      Store store,
      Copies copies,
      Evictor evictor,
      Fetches fetches,
      Settler settler,
      Link link,
      Counters counters) {
    this.detours = detours;
    this.nodes = nodes;
    this.store = store;
    this.copies = copies;
    this.evictor = evictor;
    this.fetches = fetches;
    this.settler = settler;
    this.link = link;
    this.counters = counters;
  }

  /**
   * Gives a node that has no copy one. A file of one block is complete on return; a larger one is
   * being fetched. Needs the node's lock.
   *
   * @param source the file at the origin, open for reading
   * @throws ErrnoException with the reason that the file stays at the origin
   */
  public void attach(
      Node node, Descriptor source, Observation observed, Credentials who, Visit visit)
      throws ErrnoException {
    long size = observed.stat().size();
    if (node.content().hasWriters()) {
      throw new ErrnoException(EBUSY, "it is open for writing at the origin");
    }
    if (size > Blocks.SIZE && !fetches.hasRoom()) {
      throw new ErrnoException(EAGAIN, "too many files are being fetched");
    }
    Copy copy =
        admit(
            node,
            Math.min(size, Long.MAX_VALUE / 2),
            visit,
            () -> store.create(node.id(), node.number(), observed.version(), visit.tenancy()));
    Fetch fetch;
    try {
      Descriptor target = store.open(copy, O_WRONLY);
      fetch =
          new Fetch(
              source.retain(),
              target,
              observed,
              link,
              store.health(),
              new Ending(node, source, who, visit));
    } catch (ErrnoException e) {
      copies.drop(node);
      throw e;
    }
    node.content().setFetch(fetch);
    visit.attached();
    if (size > Blocks.SIZE) {
      fetches.start(fetch, nodes.hold(node)::close);
      if (!visit.isPaced()) {
        fetches.sweep(fetch);
      }
    } else if (!fetch.await(0, size, () -> false)) {
      throw requireNonNull(fetch.failure());
    }
  }

  /** A program needs the file, so a paced fetch of it goes on at full speed. */
  public void hurry(Fetch fetch) {
    fetches.sweep(fetch);
  }

  /** Whoever paced this fetch has stopped asking for its blocks. */
  public void abandon(Node node, Fetch fetch) {
    try (var _ = node.lock()) {
      if (fetch.equals(node.content().fetch()) && !fetch.isSwept()) {
        if (node.handles().isEmpty()) {
          copies.drop(node);
        } else {
          hurry(fetch);
        }
      }
    }
  }

  /** Attaches, where the origin will do if the cache won't. */
  public void tryAttach(
      Node node, Descriptor source, Observation observed, Credentials who, Visit visit) {
    try {
      attach(node, source, observed, who, visit);
    } catch (ErrnoException refused) {
      // Promise 7: the read goes to the origin, and meets its error if the fault was there.
    }
  }

  /** Finds room for a copy, makes it, and gives it to the node. */
  Copy admit(Node node, long bytes, Visit visit, Credentials.Call<Copy> create)
      throws ErrnoException {
    if (!store.health().isUsable()) {
      throw new ErrnoException(EIO, "the cache has failed");
    }
    if (nodes.isRetired(node)) {
      throw new ErrnoException(ESTALE);
    }
    try {
      Copy copy = evictor.admit(bytes, visit.requester().tenant(), create);
      node.content().setCopy(copy);
      counters.increment(Counter.ATTACHES);
      return copy;
    } catch (Evictor.NoRoom e) {
      throw e;
    } catch (ErrnoException e) {
      store.health().report(e);
      throw e;
    }
  }

  private final class Ending implements Fetch.Listener {
    private final Node node;
    private final Descriptor source;
    private final Credentials who;

    private final Visit visit;

    Ending(Node node, Descriptor source, Credentials who, Visit visit) {
      this.visit = visit;
      this.node = node;
      this.source = source;
      this.who = who;
    }

    @Override
    public void filled(Fetch fetch, BlockHashes hashes, @Nullable BitSet suspect) {
      try (var _ = node.lock()) {
        Content content = node.content();
        Copy copy = content.copy();
        if (copy == null || !fetch.equals(content.fetch())) {
          return;
        }
        if (fetch.size() > Blocks.SIZE && !copy.isDoomed() && !isStill(copy.base())) {
          copies.drop(node);
          node.known().changed();
          return;
        }
        content.setFetch(null);
        store.filled(copy, copy.base(), hashes, suspect);
        settler.settle(node, who);
        fetches.ended(fetch);
      }
    }

    @Override
    public void received(long bytes) {
      visit.fetched(bytes);
    }

    @Override
    public void failed(Fetch fetch) {
      try (var _ = node.lock()) {
        if (fetch.equals(node.content().fetch())) {
          copies.drop(node);
        }
      }
    }

    /** Blocks that were read one after another may be of two versions. */
    private boolean isStill(Version base) {
      try {
        return Version.of(detours.stat(source)).equals(base);
      } catch (ErrnoException e) {
        return false;
      }
    }
  }
}
