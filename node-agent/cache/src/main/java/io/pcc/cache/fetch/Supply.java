package io.pcc.cache.fetch;

import io.pcc.cache.lease.Neighbours;
import io.pcc.cache.lease.Sharing;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Link;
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

/** Reads the data for a cache miss: from the block's home if nodes share blocks, or else from the origin. */
public final class Supply {
  /** Requests in flight per file, when each costs a round trip. */
  private static final int DISTANT_LANES = 8;

  /** A mounted origin's client reads ahead by itself. */
  private static final int MOUNTED_LANES = 4;

  /** One file to read. Each user retains the fd itself. With no versioned file, no peer is used. */
  public record Source(Descriptor file, Neighbours.@Nullable Edition edition) {}

  private final Link link;
  private final Counters counters;
  private final Sharing sharing;
  private final boolean remote;
  private volatile Neighbours neighbours = Neighbours.NONE;

  public Supply(Link link, Counters counters, Sharing sharing, boolean remote) {
    this.link = link;
    this.counters = counters;
    this.sharing = sharing;
    this.remote = remote;
  }

  public void shareWith(Neighbours others) {
    neighbours = others;
  }

  /** Whether there is no read-ahead other than the cache's own. */
  public boolean isDistant() {
    return remote || sharing != Sharing.NONE;
  }

  public boolean isHome(FileId file, long block) {
    return neighbours.isHome(file, block);
  }

  public boolean keepsSingleCopies() {
    return sharing == Sharing.SINGLE_COPY;
  }

  /** Whether a read may put this block into the cache. */
  public boolean mayKeep(FileId file, long block) {
    return !keepsSingleCopies() || isHome(file, block);
  }

  /** An unsettled version may identify different data on another node. */
  public Source sourceOf(Descriptor file, FileId id, BytePath path, Version version) {
    boolean shared =
        sharing != Sharing.NONE && !path.isEmpty() && version.unsettledFor(Instant.now()).isZero();
    if (shared) {
      file.stopReadingAhead(); // the next block has another home
    }
    return new Source(file, shared ? new Neighbours.Edition(id, path, version) : null);
  }

  /** The count is short only at EOF. The buffer must not extend past the size of the versioned file. */
  public int read(Source source, long offset, MemorySegment into) throws ErrnoException {
    if (source.edition == null) {
      return link.read(source.file, into, offset);
    }
    int count = 0;
    for (Range piece : Range.of(offset, into.byteSize()).cutAt(Blocks.SIZE)) {
      MemorySegment room = into.asSlice(count, piece.length());
      if (neighbours.read(source.edition, piece.from(), room)) {
        counters.add(Counter.PEER_READ_BYTES, room.byteSize());
        count += (int) room.byteSize();
      } else {
        count += link.read(source.file, room, piece.from());
      }
      if (offset + count < piece.to()) {
        break;
      }
    }
    return count;
  }

  int lanes() {
    return isDistant() ? DISTANT_LANES : MOUNTED_LANES;
  }
}
