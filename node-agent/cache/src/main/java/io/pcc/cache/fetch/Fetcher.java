package io.pcc.cache.fetch;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.lease.PeerBlocks;
import io.pcc.cache.lease.Sharing;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginIo;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.Range;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Gets the data for cache misses, from the block's home if nodes share blocks, or else from the
 * origin: into a copy, into read-ahead buffers, or for one read.
 */
public final class Fetcher {
  /** Requests in flight per file, when each costs a round trip. */
  private static final int HIGH_LATENCY_WORKERS = 8;

  /** A mounted origin's client reads ahead by itself. */
  private static final int MOUNTED_WORKERS = 4;

  /** One file to read. Each user retains the fd itself. With no versioned file, no peer is used. */
  public record Input(Descriptor file, PeerBlocks.@Nullable VersionedFile versionedFile) {}

  private final OriginIo originIo;
  private final Counters counters;
  private final Sharing sharing;
  private final boolean remote;
  private final Clock clock;
  private final FetchScheduler scheduler;
  private final ReadAhead readAhead;
  private volatile PeerBlocks peers = PeerBlocks.NONE;

  public Fetcher(
      OriginIo originIo, Counters counters, Sharing sharing, boolean remote, Clock clock) {
    this.originIo = originIo;
    this.counters = counters;
    this.sharing = sharing;
    this.remote = remote;
    this.clock = clock;
    scheduler = new FetchScheduler(clock);
    readAhead = new ReadAhead(this, scheduler, clock);
  }

  public void shareWith(PeerBlocks peerBlocks) {
    peers = peerBlocks;
  }

  /** Whether there is no read-ahead other than the cache's own. */
  public boolean isHighLatency() {
    return remote || sharing != Sharing.NONE;
  }

  public boolean isHome(FileId file, long block) {
    return peers.isHome(file, block);
  }

  public boolean keepsSingleCopies() {
    return sharing == Sharing.SINGLE_COPY;
  }

  /** Whether a read may put this block into the cache. */
  public boolean mayCache(FileId file, long block) {
    return !keepsSingleCopies() || isHome(file, block);
  }

  /** An unsettled version may identify different data on another node. */
  public Input inputOf(Descriptor file, FileId id, BytePath path, Version version) {
    boolean shared =
        sharing != Sharing.NONE && !path.isEmpty() && version.unsettledFor(clock.now()).isZero();
    if (shared) {
      file.disableReadAhead(); // the next block has another home
    }
    return new Input(file, shared ? new PeerBlocks.VersionedFile(id, path, version) : null);
  }

  /**
   * The count is short only at EOF. The buffer must not extend past the size of the versioned file.
   */
  public int read(Input input, long offset, MemorySegment into) throws ErrnoException {
    if (input.versionedFile == null) {
      return originIo.read(input.file, into, offset);
    }
    int count = 0;
    for (Range piece : Range.of(offset, into.byteSize()).splitAt(Blocks.SIZE)) {
      MemorySegment buffer = into.asSlice(count, piece.length());
      if (peers.read(input.versionedFile, piece.from(), buffer)) {
        counters.add(Counter.PEER_READ_BYTES, buffer.byteSize());
        count += (int) buffer.byteSize();
      } else {
        count += originIo.read(input.file, buffer, piece.from());
      }
      if (offset + count < piece.to()) {
        break;
      }
    }
    return count;
  }

  /**
   * Creates a fetch into an incomplete copy. It retains the input's fd.
   *
   * @param sparse whether the origin's file has holes
   * @param racy whether to read before the version has settled; only a complete copy can be
   *     verified afterwards
   * @param onDemand whether to fetch a piece only when a reader is waiting for it
   */
  public Fetch newFetch(
      Input input,
      Copy copy,
      boolean sparse,
      Fetch.Listener listener,
      boolean racy,
      boolean onDemand)
      throws ErrnoException {
    if (requireNonNull(copy.coverage()).bytes() == 0) {
      originIo.dropClientCache(input.file);
    }
    FetchWriter writer = new FetchWriter(copy, sparse);
    input.file.retain();
    return new Fetch(this, input, writer, listener, racy, onDemand);
  }

  public boolean hasCapacity() {
    return scheduler.hasCapacity();
  }

  /** Counts the fetch as active. {@code onEnd} runs once, from {@link Fetch#deregister}. */
  public void register(Fetch fetch, Runnable onEnd) {
    scheduler.start(fetch, onEnd);
  }

  /** Space that is reserved on a disk, but that the disk still reports as free. */
  public long unwrittenBytes(Disk disk) {
    return scheduler.unwrittenBytes(disk);
  }

  public void setReadAheadLimit(long bytes) {
    readAhead.setLimit(bytes);
  }

  /** Starts to prefetch as many of these ranges as there is memory for. */
  public void prefetch(FileId file, Version version, Fetcher.Input input, List<Range> ranges) {
    readAhead.start(file, version, input, ranges);
  }

  /** Reads a range within one block from a prefetched buffer, or returns false. */
  public boolean readPrefetched(
      FileId file, Version version, long offset, MemorySegment into, BooleanSupplier cancelled)
      throws ErrnoException {
    return readAhead.read(file, version, offset, into, cancelled);
  }

  /** Frees the read-ahead buffers that have not been used recently. */
  public void trimReadAhead() {
    readAhead.trim(false);
  }

  public void stop() {
    scheduler.stop();
    readAhead.trim(true);
  }

  FetchScheduler scheduler() {
    return scheduler;
  }

  Clock clock() {
    return clock;
  }

  int workers() {
    return isHighLatency() ? HIGH_LATENCY_WORKERS : MOUNTED_WORKERS;
  }
}
