package io.pcc.cache.share;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.activity.Visit;
import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.fetch.Supply;
import io.pcc.cache.fs.Reads;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.lease.Neighbours;
import io.pcc.cache.lease.Waits;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.node.Rules;
import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.threads.Background;
import io.pcc.crds.rule.Fill;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;

/** Serves peers' reads through the same path as a local program's, so that a block is fetched once and cached, whichever node requests it. */
public final class BlockHost implements Neighbours.Host {
  /** How long a file's inode is retained, with its lease and its copy's range map, for later requests. */
  private static final long LINGER_NANOS = Duration.ofSeconds(10).toNanos();

  private static final int MAX_LINGERING = 4096;
  private static final Fill AS_ASKED = new Fill(Fill.Kind.EXACT, Fill.DEFAULT.blockBytes());

  private final NodeLeases leases;
  private final Rules rules;
  private final Resolver resolver;
  private final Revalidator revalidator;
  private final Reads reads;
  private final Supply supply;
  private final Counters counters;
  private final Set<Node> lingering = ConcurrentHashMap.newKeySet();
  private final Background timer = new Background("linger", 1);

  public BlockHost(
      NodeLeases leases,
      Rules rules,
      Resolver resolver,
      Revalidator revalidator,
      Reads reads,
      Supply supply,
      Counters counters) {
    this.leases = leases;
    this.rules = rules;
    this.resolver = resolver;
    this.revalidator = revalidator;
    this.reads = reads;
    this.supply = supply;
    this.counters = counters;
  }

  @Override
  public void read(Neighbours.Edition file, long offset, MemorySegment into) throws ErrnoException {
    if (!supply.isHome(file.id(), offset / Blocks.SIZE)) {
      throw new ErrnoException(EAGAIN, "this node is not that block's home");
    }
    try (Hold hold = find(file)) {
      Node node = hold.node();
      leases.route(
          node,
          LeaseMode.READ,
          () -> readHere(node, file.version(), offset, into),
          _ -> {
            throw stale();
          });
      if (lingering.size() < MAX_LINGERING && lingering.add(node)) {
        Hold kept = hold.another();
        Future<?> _ =
            timer.after(
                LINGER_NANOS,
                () -> {
                  lingering.remove(node);
                  kept.close();
                });
      }
    }
    counters.add(Counter.PEER_SERVED_BYTES, into.byteSize());
  }

  public void stop() {
    timer.stop();
  }

  private Hold find(Neighbours.Edition file) throws ErrnoException {
    Hold known = resolver.holdIfNamed(file.id());
    Hold hold = known != null ? known : resolver.resolve(file.path(), Credentials.ROOT);
    Node node = hold.node();
    if (!node.id().equals(file.id()) || !node.isRegular() || rules.bypasses(node)) {
      hold.close();
      throw stale();
    }
    return hold;
  }

  private Node readHere(Node node, Version version, long offset, MemorySegment into)
      throws ErrnoException {
    Visit visit = Visit.unrecorded(node.id());
    visit.cacheBy(AS_ASKED);
    OpenFile handle =
        new OpenFile(0, node, Access.owner(require(node, version).stat()), O_RDONLY, 0, visit);
    handle.wantAttach(true);
    try {
      if (reads.read(handle, offset, into, Waits::shouldGiveUp) < into.byteSize()) {
        throw stale();
      }
      var _ = require(node, version);
      return node;
    } finally {
      handle.closeOrigin();
      try (var _ = node.lock()) {
        if (node.handles().isEmpty()) {
          node.content().use().closeDescriptors();
        }
      }
    }
  }

  /** Fails unless the data that this node would read has that version, and has been verified. */
  private Observation require(Node node, Version version) throws ErrnoException {
    try (var _ = node.lock()) {
      Observation observed = revalidator.withCopy(node, Credentials.ROOT);
      Copy copy = node.content().copy();
      Fetch fetch = node.content().fetch();
      if (!observed.version().equals(version)
          || node.content().hasWriters()
          || (fetch != null && fetch.hasSuspects())
          || (copy != null
              && (copy.isDirty() || copy.suspect() != null || !copy.base().equals(version)))) {
        throw stale();
      }
      return observed;
    }
  }

  private static ErrnoException stale() {
    return new ErrnoException(ESTALE, "this node sees another version of the file");
  }
}
