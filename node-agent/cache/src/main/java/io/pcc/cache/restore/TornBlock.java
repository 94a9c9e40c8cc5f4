package io.pcc.cache.restore;

import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.PageChecksums;
import java.lang.foreign.MemorySegment;
import java.util.List;

/**
 * The possible contents of one block at the origin after an interrupted restore. Its pages may have
 * been written in any order.
 *
 * @param copy the copy's current block, which may be shorter
 * @param versions the checksums of the data that was written, and of the data that was overwritten
 * @param zerosFrom the offset in the block from which the origin had no data before
 */
record TornBlock(MemorySegment copy, List<PageChecksums> versions, long zerosFrom) {
  /** Whether every byte of the origin's block is provably ours, or was there before. */
  boolean matches(MemorySegment found) {
    for (int page = 0; (long) page * Blocks.PAGE < found.byteSize(); page++) {
      long offset = (long) page * Blocks.PAGE;
      MemorySegment data = found.asSlice(offset, Math.min(Blocks.PAGE, found.byteSize() - offset));
      if (!matchesVersion(page, data) && !isCopyOrUnwritten(offset, data)) {
        return false;
      }
    }
    return true;
  }

  private boolean matchesVersion(int page, MemorySegment data) {
    return versions.stream().anyMatch(version -> version.matches(page, data));
  }

  /** A write can end within a page, and leave the rest of the page unwritten. */
  private boolean isCopyOrUnwritten(long offset, MemorySegment data) {
    long start = Math.min(offset, copy.byteSize());
    long same =
        data.mismatch(copy.asSlice(start, Math.min(data.byteSize(), copy.byteSize() - start)));
    return same < 0 || (offset + same >= zerosFrom && Blocks.isZero(data.asSlice(same)));
  }
}
