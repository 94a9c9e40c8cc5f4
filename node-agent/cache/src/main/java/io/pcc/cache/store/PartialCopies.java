package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Posix.FALLOC_FL_KEEP_SIZE;
import static io.pcc.fuse.sys.Posix.FALLOC_FL_PUNCH_HOLE;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.List;

/**
 * Operations on an incomplete copy: space reservation, its stored range map, and partial eviction.
 * Calls require the inode's lock.
 */
public final class PartialCopies {
  private PartialCopies() {}

  /** Reserves space for {@code bytes} more data. */
  public static void grow(Copy copy, long bytes) {
    copy.diskBytes += bytes;
    copy.updateUsage();
  }

  /**
   * Sets whether the whole file is being fetched, in which case no part of the copy may be evicted.
   */
  public static void reserve(Copy copy, boolean whole) {
    copy.reserve(whole);
  }

  /** Releases the unused reserved space, once no fetch is running. */
  public static void releaseUnused(Copy copy) {
    copy.diskBytes = requireNonNull(copy.coverage()).bytes();
    reserve(copy, false);
  }

  /** Commits these ranges, whose data has been synced, so that a later process can trust them. */
  public static void commit(Copy copy, byte[] ranges) throws ErrnoException {
    copy.disk().rangeFiles.write(copy, ranges);
    copy.commit();
  }

  /**
   * Call before the copy becomes complete: its record must not say so until all of its data has
   * been synced.
   */
  public static void uncommit(Copy copy) throws ErrnoException {
    copy.moveToPartial();
    copy.disk().rangeFiles.delete(copy);
  }

  /**
   * Evicts some of the sections last used before the cutoff, and returns whether there were any. If
   * this throws, the copy must be dropped.
   */
  public static boolean evictSections(Copy copy, long usedBefore, boolean random)
      throws ErrnoException {
    List<Range> evicted = requireNonNull(copy.coverage()).evictSections(usedBefore, random);
    if (evicted.isEmpty()) {
      return false;
    }
    copy.partialEvictions.incrementAndGet();
    try (Descriptor file = copy.open(O_WRONLY)) {
      if (copy.area == Copy.Area.CLEAN) {
        Ranges remaining = requireNonNullElse(copy.disk().rangeFiles.read(copy), new Ranges());
        evicted.forEach(remaining::remove);
        commit(copy, remaining.encode());
        file.sync(); // or a power cut could leave holes that the map lists as data
      }
      for (Range range : evicted) {
        punchHole(file, range);
        copy.diskBytes -= range.length();
      }
    }
    copy.disk().usageTracker.shrink(copy);
    return true;
  }

  /**
   * Loads the range map of a copy that was just read, and frees any data that a crash has left
   * outside the map. Returns false if there is no map.
   */
  static boolean resume(Copy copy) throws ErrnoException {
    Ranges cached = copy.disk().rangeFiles.read(copy);
    Range all = new Range(0, copy.base.size());
    if (cached == null || cached.covers(all)) {
      return false;
    }
    copy.become(copy.state().mapped(copy.disk().newCoverage(all.to(), cached, Duration.ZERO)));
    copy.diskBytes = cached.bytes();
    try (Descriptor file = DirectoryOps.open(copy.disk().root, copy.file, O_WRONLY)) {
      if (file.stat().allocatedBytes() > cached.bytes() + cached.bytes() / 64 + Blocks.SIZE) {
        for (Range gap : cached.gaps(all)) {
          punchHole(file, gap);
        }
      }
      return true;
    } catch (ErrnoException e) {
      if (e.is(EOPNOTSUPP)) {
        return false;
      }
      throw e;
    }
  }

  private static void punchHole(Descriptor file, Range range) throws ErrnoException {
    Range pages = range.alignedTo(Blocks.PAGE);
    file.allocate(FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, pages.from(), pages.length());
  }
}
