package io.pcc.cache.peer;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.fetch.Fetcher;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.lease.PeerBlocks;
import io.pcc.cache.namespace.Namespace;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.cache.read.ReadHandler;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.crds.rule.Fill;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;

/**
 * Serves peers' reads through the same path as a local program's, so that a block is fetched once
 * and cached, whichever node requests it.
 */
public final class PeerBlockServer implements PeerBlocks.BlockServer {
  /**
   * How long a file's inode is retained, with its lease and its copy's range map, for later
   * requests.
   */
  private static final long LINGER_NANOS = Duration.ofSeconds(10).toNanos();

  private static final int MAX_LINGERING = 4096;
  private static final Fill EXACT_FILL = new Fill(Fill.Kind.EXACT, Fill.DEFAULT.blockBytes());

  private final Namespace namespace;
  private final Revalidator revalidator;
  private final ReadHandler readHandler;
  private final Fetcher fetcher;
  private final Counters counters;
  private final Set<Inode> lingering = ConcurrentHashMap.newKeySet();
  private final Scheduler timer;

  public PeerBlockServer(
      Namespace namespace,
      Revalidator revalidator,
      ReadHandler readHandler,
      Fetcher fetcher,
      Counters counters,
      Clock clock) {
    this.namespace = namespace;
    this.revalidator = revalidator;
    this.readHandler = readHandler;
    this.fetcher = fetcher;
    this.counters = counters;
    timer = clock.newScheduler("linger", 1);
  }

  @Override
  public void read(PeerBlocks.VersionedFile file, long offset, MemorySegment into)
      throws ErrnoException {
    if (!fetcher.isHome(file.id(), offset / Blocks.SIZE)) {
      throw new ErrnoException(EAGAIN, "this node is not that block's home");
    }
    try (InodeRef ref = find(file)) {
      Inode inode = ref.inode();
      inode
          .lease()
          .route(
              LeaseMode.READ,
              () -> readLocally(inode, file.version(), offset, into),
              _ -> {
                throw stale();
              });
      if (lingering.size() < MAX_LINGERING && lingering.add(inode)) {
        InodeRef kept = ref.retain();
        Future<?> _ =
            timer.after(
                LINGER_NANOS,
                () -> {
                  lingering.remove(inode);
                  kept.close();
                });
      }
    }
    counters.add(Counter.PEER_SERVED_BYTES, into.byteSize());
  }

  public void stop() {
    timer.stop();
  }

  private InodeRef find(PeerBlocks.VersionedFile file) throws ErrnoException {
    InodeRef cached = namespace.refIfNamed(file.id());
    InodeRef ref = cached != null ? cached : namespace.resolve(file.path(), Credentials.ROOT);
    Inode inode = ref.inode();
    if (!inode.id().equals(file.id()) || !inode.isRegular() || inode.isBypassed()) {
      ref.close();
      throw stale();
    }
    return ref;
  }

  private Inode readLocally(Inode inode, Version version, long offset, MemorySegment into)
      throws ErrnoException {
    OpenContext openContext = OpenContext.unrecorded(inode.id());
    openContext.setCacheable(EXACT_FILL);
    OpenFile handle =
        new OpenFile(
            0,
            inode,
            OriginAccess.owner(requireVersion(inode, version).stat()),
            O_RDONLY,
            0,
            openContext);
    handle.wantAttach(true);
    try {
      if (readHandler.read(handle, offset, into, Cancellation::isCancelled) < into.byteSize()) {
        throw stale();
      }
      var _ = requireVersion(inode, version);
      return inode;
    } finally {
      handle.closeOrigin();
      try (var _ = inode.lock()) {
        if (inode.handles().isEmpty()) {
          inode.fileData().fds().closeDescriptors();
        }
      }
    }
  }

  /** Fails unless the data that this node would read has that version, and has been verified. */
  private OriginStat requireVersion(Inode inode, Version version) throws ErrnoException {
    try (var _ = inode.lock()) {
      OriginStat observed = revalidator.withCopy(inode, Credentials.ROOT);
      Copy copy = inode.fileData().copy();
      Fetch fetch = inode.fileData().fetch();
      if (!observed.version().equals(version)
          || inode.fileData().hasWriters()
          || (fetch != null && fetch.hasRacyBlocks())
          || (copy != null
              && (copy.isDirty() || copy.racyBlocks() != null || !copy.base().equals(version)))) {
        throw stale();
      }
      return observed;
    }
  }

  private static ErrnoException stale() {
    return new ErrnoException(ESTALE, "this node sees another version of the file");
  }
}
