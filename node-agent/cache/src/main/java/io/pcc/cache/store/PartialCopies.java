package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Posix.FALLOC_FL_KEEP_SIZE;
import static io.pcc.fuse.sys.Posix.FALLOC_FL_PUNCH_HOLE;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.List;

/** Operations on an incomplete copy: space reservation, its stored range map, and partial eviction. Calls require the inode's lock. */
public record PartialCopies(Store store) {
  /** Reserves space for {@code bytes} more data. */
  public void grow(Copy copy, long bytes) {
    copy.diskBytes += bytes;
    store.measure(copy);
  }

  /** Sets whether the whole file is being fetched, in which case no part of the copy may be evicted. */
  public void reserve(Copy copy, boolean whole) {
    copy.reserved = whole;
    store.measure(copy);
  }

  /** Releases the unused reserved space, once no fetch is running. */
  public void rest(Copy copy) {
    copy.diskBytes = requireNonNull(copy.coverage).bytes();
    reserve(copy, false);
  }

  /** Commits these ranges, whose data has been synced, so that a later process can trust them. */
  public void seal(Copy copy, byte[] ranges) throws ErrnoException {
    copy.disk().rangeFiles.write(copy, ranges);
    store.seal(copy);
  }

  /** Call before the copy becomes complete: its record must not say so until all of its data has been synced. */
  public void unseal(Copy copy) throws ErrnoException {
    store.moveToPartial(copy);
    copy.disk().rangeFiles.delete(copy);
  }

  /** Evicts some of the sections last used before the cutoff, and returns whether there were any. If this throws, the copy must be dropped. */
  public boolean shed(Copy copy, long usedBefore, boolean shuffled) throws ErrnoException {
    List<Range> shed = requireNonNull(copy.coverage).shed(usedBefore, shuffled);
    if (shed.isEmpty()) {
      return false;
    }
    copy.sheds.incrementAndGet();
    try (Descriptor file = store.open(copy, O_WRONLY)) {
      if (copy.area == Copy.Area.CLEAN) {
        Ranges left = requireNonNullElse(copy.disk().rangeFiles.read(copy), new Ranges());
        shed.forEach(left::remove);
        seal(copy, left.encode());
        file.sync(); // or a power cut could leave holes that the map lists as data
      }
      for (Range range : shed) {
        punch(file, range);
        copy.diskBytes -= range.length();
      }
    }
    copy.disk().accounts.shrink(copy);
    return true;
  }

  /** Loads the range map of a copy that was just read, and frees any data that a crash has left outside the map. Returns false if there is no map. */
  static boolean resume(Copy copy) throws ErrnoException {
    Ranges held = copy.disk().rangeFiles.read(copy);
    Range all = new Range(0, copy.base.size());
    if (held == null || held.covers(all)) {
      return false;
    }
    copy.coverage = new Coverage(all.to(), held, Duration.ZERO);
    copy.diskBytes = held.bytes();
    try (Descriptor file = Entries.open(copy.disk().root, copy.file, O_WRONLY)) {
      if (file.stat().allocatedBytes() > held.bytes() + held.bytes() / 64 + Blocks.SIZE) {
        for (Range gap : held.gaps(all)) {
          punch(file, gap);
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

  private static void punch(Descriptor file, Range range) throws ErrnoException {
    Range pages = range.alignedTo(Blocks.PAGE);
    file.allocate(FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, pages.from(), pages.length());
  }
}
