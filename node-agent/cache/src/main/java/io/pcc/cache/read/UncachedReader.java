package io.pcc.cache.read;

import io.pcc.cache.fetch.Fetcher;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Range;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Reads data that the cache doesn't have and won't admit: from the read-ahead buffers, a peer or
 * the origin.
 */
final class UncachedReader {
  private final Fetcher fetcher;
  private final Counters counters;

  UncachedReader(Fetcher fetcher, Counters counters) {
    this.fetcher = fetcher;
    this.counters = counters;
  }

  /** Requires the inode's lock. */
  void readAhead(OpenFile handle, Range ahead) {
    Inode inode = handle.inode();
    Version version = ahead.isEmpty() ? null : stableVersion(inode);
    List<Range> missing =
        version == null
            ? List.of()
            : FillPolicy.missing(inode, ahead.intersect(new Range(0, version.size())));
    try (Descriptor file = missing.isEmpty() ? null : handle.origin()) {
      if (version != null && file != null) {
        fetcher.prefetch(inode.id(), version, sourceOf(handle, file, version), missing);
      }
    }
  }

  int read(OpenFile handle, long offset, MemorySegment into, BooleanSupplier cancelled)
      throws ErrnoException {
    Version version = stableVersion(handle.inode());
    try (Descriptor file = handle.originFd()) {
      if (version == null) {
        return fetcher.read(new Fetcher.Input(file, null), offset, into);
      }
      Range wanted = Range.of(offset, into.byteSize()).intersect(new Range(0, version.size()));
      int count = 0;
      for (Range piece : wanted.splitAt(Blocks.SIZE)) {
        MemorySegment slice = into.asSlice(count, piece.length());
        if (!fetcher.readPrefetched(handle.inode().id(), version, piece.from(), slice, cancelled)) {
          break;
        }
        counters.add(Counter.READ_AHEAD_HIT_BYTES, piece.length());
        count += (int) piece.length();
      }
      return count == wanted.length()
          ? count
          : count
              + fetcher.read(
                  sourceOf(handle, file, version),
                  offset + count,
                  into.asSlice(count, wanted.length() - count));
    }
  }

  /**
   * A peer caches what it is asked for, so a file that no rule caches is never read from a peer.
   */
  private Fetcher.Input sourceOf(OpenFile handle, Descriptor file, Version version) {
    Inode inode = handle.inode();
    return handle.openContext().isCacheable()
        ? fetcher.inputOf(file, inode.id(), inode.path(), version)
        : new Fetcher.Input(file, null);
  }

  /**
   * The version that identifies the file's data, as a copy's base would; null if there is none, or
   * none is needed.
   */
  private @Nullable Version stableVersion(Inode inode) {
    OriginStat last = inode.attributeCache().last();
    return fetcher.isHighLatency()
            && last != null
            && last.settled()
            && inode.attributeCache().isCurrent(last)
            && inode.lease().isHeld()
            && !inode.isBypassed()
            && inode.handles().stream().noneMatch(OpenFile::writes)
        ? last.version()
        : null;
  }
}
