package io.pcc.cache.fetch;

import io.pcc.cache.lease.PeerBlocks;
import io.pcc.cache.lease.Sharing;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginIo;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Range;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.time.Instant;
import org.jspecify.annotations.Nullable;

/**
 * Reads the data for a cache miss: from the block's home if nodes share blocks, or else from the
 * origin.
 */
public final class BlockSource {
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
  private volatile PeerBlocks peers = PeerBlocks.NONE;

  public BlockSource(OriginIo originIo, Counters counters, Sharing sharing, boolean remote) {
    this.originIo = originIo;
    this.counters = counters;
    this.sharing = sharing;
    this.remote = remote;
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
        sharing != Sharing.NONE && !path.isEmpty() && version.unsettledFor(Instant.now()).isZero();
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

  int workers() {
    return isHighLatency() ? HIGH_LATENCY_WORKERS : MOUNTED_WORKERS;
  }
}
