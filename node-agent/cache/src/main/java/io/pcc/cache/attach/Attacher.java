package io.pcc.cache.attach;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.activity.Visit;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.copy.Settler;
import io.pcc.cache.eviction.Demand;
import io.pcc.cache.eviction.Evictor;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.fetch.Fetches;
import io.pcc.cache.fetch.Landing;
import io.pcc.cache.fetch.Supply;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.origin.Detours;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.PartialCopies;
import io.pcc.cache.store.Range;
import io.pcc.cache.store.Store;
import io.pcc.cache.store.Tenancy;
import io.pcc.crds.rule.Fill;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.util.List;

/** Starts fetches into an inode's copy, creating the copy if there is none. Calls require the inode's lock. */
public final class Attacher {
  /** A file of up to this size arrives so quickly that it is fetched whole, and a writer waits for it. */
  public static final long SMALL_BYTES = 32L * Blocks.SIZE;

  /** An inode's file at the origin, open for reading, and the caller that wants it. */
  public record Errand(
      Node node, Descriptor source, Observation observed, Credentials who, Visit visit) {}

  private final Detours detours;
  private final NodeTable nodes;
  private final Store store;
  private final PartialCopies partial;
  private final Copies copies;
  private final Evictor evictor;
  private final Fetches fetches;
  private final Settler settler;
  private final Supply supply;
  private final Counters counters;

  public Attacher(
      Detours detours,
      NodeTable nodes,
      Store store,
      Copies copies,
      Evictor evictor,
      Fetches fetches,
      Settler settler,
      Supply supply,
      Counters counters) {
    this.detours = detours;
    this.nodes = nodes;
    this.store = store;
    this.partial = new PartialCopies(store);
    this.copies = copies;
    this.evictor = evictor;
    this.fetches = fetches;
    this.settler = settler;
    this.supply = supply;
    this.counters = counters;
  }

  /**
   * Starts fetching the whole file, unless it is already cached or being fetched. A new copy of one block is complete on return.
   *
   * @param required whether to override the eviction policy
   * @throws ErrnoException with the reason that the file stays at the origin
   */
  public void attach(Errand errand, boolean required) throws ErrnoException {
    Node node = errand.node;
    Copy copy = node.content().copy();
    if (copy != null && !copy.isPartial()) {
      return;
    }
    long size =
        Math.min(
            copy != null ? copy.base().size() : errand.observed.stat().size(), Long.MAX_VALUE / 4);
    long section = required || store.isPinned(node.id()) ? Demand.REQUIRED : Demand.WHOLE;
    boolean atOnce = copy == null && size <= Blocks.SIZE;
    requireFetchable(node, atOnce);
    Range all = new Range(0, size);
    if (copy == null) {
      create(errand, size, section, true);
    } else {
      reserveRest(node, copy, all, section);
    }
    Fetch fetch = fetchOf(errand, copy == null && size <= SMALL_BYTES, atOnce);
    errand.visit.attached();
    if (atOnce) {
      fetch.takeAll();
      if (node.content().copy() == null) {
        throw requireNonNull(fetch.failure());
      }
    } else {
      fetch.want(all);
      if (!errand.visit.isPaced()) {
        fetch.hurry();
      }
    }
  }

  /** Attaches for a reader, which falls back to the origin if the cache refuses. */
  public void tryAttach(Errand errand) {
    try {
      attach(errand, false);
    } catch (ErrnoException refused) {
      // Promise 7: the read goes to the origin, and gets the error there if the origin caused it.
    }
  }

  /** Reserves space for ranges that have not been requested yet, and that lie in one section. The caller then awaits the inode's fetch. */
  public void attachRanges(Errand errand, long section, List<Range> ranges) throws ErrnoException {
    Node node = errand.node;
    requireFetchable(node, false);
    long bytes = ranges.stream().mapToLong(Range::length).sum();
    Copy copy = node.content().copy();
    if (copy == null) {
      create(errand, bytes, section, false);
    } else {
      grow(node, copy, bytes, section);
    }
    Fetch fetch = fetchOf(errand, false, false);
    fetch.coverage().use(ranges.getFirst().from());
    ranges.forEach(fetch::want);
  }

  /** Whether a reader's open should fetch the file, so that even the first reader gets passthrough. */
  public boolean takesAtOpen(Node node, long size, Fill fill) {
    return size <= Blocks.SIZE
        && (fill.kind() != Fill.Kind.EXACT || size == 0)
        && (fill.kind() != Fill.Kind.BLOCKS || size <= fill.blockBytes())
        && supply.mayKeep(node.id(), 0);
  }

  /** The caller that paced this fetch has stopped requesting its blocks. Takes the inode's lock. */
  public void abandon(Node node, Fetch fetch) {
    try (var _ = node.lock()) {
      if (fetch.equals(node.content().fetch()) && fetch.isPaced()) {
        if (node.handles().isEmpty()) {
          copies.drop(node);
        } else {
          fetch.hurry();
        }
      }
    }
  }

  /** Gives the inode an empty copy, for a writer that replaces a file of this size. */
  Copy admitForWriter(Node node, long replaced, Visit visit, Evictor.Maker maker)
      throws ErrnoException {
    return admit(
        node,
        new Demand(
            node.id(),
            0,
            Math.max(replaced, evictor.expectedOfWriter()),
            visit.requester().tenant(),
            Demand.REQUIRED),
        maker);
  }

  private void requireFetchable(Node node, boolean atOnce) throws ErrnoException {
    if (node.content().hasWriters()) {
      throw new ErrnoException(EBUSY, "it is open for writing at the origin");
    }
    Fetch fetch = node.content().fetch();
    ErrnoException failure = fetch == null ? null : fetch.failure();
    if (failure != null) {
      throw new ErrnoException(failure.errno(), failure.getMessage());
    }
    if (!atOnce && fetch == null && !fetches.hasRoom()) {
      throw new ErrnoException(EAGAIN, "too many files are being fetched");
    }
  }

  private void create(Errand errand, long bytes, long section, boolean whole)
      throws ErrnoException {
    Node node = errand.node;
    Tenancy tenancy = errand.visit.tenancy();
    admit(
        node,
        new Demand(node.id(), bytes, 0, tenancy.tenant(), section),
        disk -> {
          Copy copy =
              store.create(disk, node.id(), node.number(), errand.observed.version(), tenancy);
          partial.grow(copy, bytes);
          partial.reserve(copy, whole);
          return copy;
        });
  }

  /** Reserves the copy first, so that its own sections aren't evicted to make room. */
  private void reserveRest(Node node, Copy copy, Range all, long section) throws ErrnoException {
    partial.reserve(copy, true);
    try {
      Fetch fetch = node.content().fetch();
      List<Range> rest =
          fetch != null ? fetch.unasked(all) : requireNonNull(copy.coverage()).gaps(all);
      grow(node, copy, rest.stream().mapToLong(Range::length).sum(), section);
    } catch (ErrnoException e) {
      partial.reserve(copy, false);
      throw e;
    }
  }

  private void grow(Node node, Copy copy, long bytes, long section) throws ErrnoException {
    evictor.admitMore(
        node,
        new Demand(node.id(), bytes, 0, copy.tenant(), section),
        _ -> {
          if (!copy.equals(node.loadedCopy())) {
            throw new ErrnoException(EAGAIN, "it was evicted");
          }
          partial.grow(copy, bytes);
          return copy;
        });
  }

  /** Finds space for a copy, creates it, and gives it to the inode. */
  private Copy admit(Node node, Demand demand, Evictor.Maker maker) throws ErrnoException {
    if (nodes.isRetired(node)) {
      throw new ErrnoException(ESTALE);
    }
    Copy copy = evictor.admit(demand, maker);
    node.content().setCopy(copy);
    counters.increment(Counter.ATTACHES);
    return copy;
  }

  /** Returns the inode's fetch, starting one if there is none. */
  private Fetch fetchOf(Errand errand, boolean hasty, boolean atOnce) throws ErrnoException {
    Node node = errand.node;
    Fetch running = node.content().fetch();
    if (running != null) {
      return running;
    }
    Copy copy = requireNonNull(node.content().copy());
    Stat stat = errand.observed.stat();
    Landing landing;
    try {
      landing = new Landing(store, copy, stat.allocatedBytes() < stat.size());
    } catch (ErrnoException e) {
      copy.health().report(e);
      copies.drop(node);
      throw e;
    }
    Fetch fetch =
        new Fetch(
            supply,
            supply.sourceOf(errand.source.retain(), node.id(), node.path(), copy.base()),
            landing,
            fetches,
            new FetchEnding(errand, detours, store, copies, fetches, settler),
            hasty,
            errand.visit.isPaced());
    node.content().setFetch(fetch);
    if (!atOnce) {
      fetches.start(fetch, nodes.hold(node)::close);
    }
    return fetch;
  }
}
