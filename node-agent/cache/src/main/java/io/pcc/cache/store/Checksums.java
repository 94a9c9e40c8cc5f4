package io.pcc.cache.store;

import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static io.pcc.fuse.sys.Posix.O_TRUNC;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.zip.CRC32C;
import org.jspecify.annotations.Nullable;

/**
 * The CRC32C of each 4 KiB of a copy, so that a read verifies no more than it reads. The checksums
 * are never synced or verified themselves: where one is missing or differs, the block's hash
 * decides.
 */
public final class Checksums {
  /** Receives the blocks of one copy. */
  public interface Sink {
    Sink NONE = (_, _) -> {};

    void put(long block, MemorySegment data);

    /** The stored checksums, if any, of a block of this length, from before it is put. */
    default @Nullable PageChecksums ofBlock(long block, int length) {
      return null;
    }
  }

  /** A file up to this size is verified whole, by its hash, which saves a second inode on disk. */
  private static final long THRESHOLD_BYTES = 256 << 10;

  private static final int UNKNOWN = 0;
  private static final int PER_BLOCK = Blocks.SIZE / Blocks.PAGE;
  private static final ValueLayout.OfInt STORED = JAVA_INT.withOrder(ByteOrder.BIG_ENDIAN);
  private static final ThreadLocal<MemorySegment> BUFFER =
      ThreadLocal.withInitial(() -> Arena.ofAuto().allocate(STORED, PER_BLOCK));

  private final Descriptor directory;
  private final Health health;

  Checksums(Descriptor directory, Health health) {
    this.directory = directory;
    this.health = health;
  }

  /** Discards any old checksums, and starts new ones for a copy of this size. */
  public Sink begin(Copy copy, long size) {
    if (size <= THRESHOLD_BYTES || copy.isUnlinked()) {
      return Sink.NONE;
    }
    FileId id = copy.id;
    health.bestEffort(
        () ->
            DirectoryOps.open(directory, CacheDirectory.name(id), O_CREAT | O_TRUNC | O_WRONLY)
                .close());
    return (block, data) -> write(id, 0, block, data);
  }

  /**
   * For a restore over a known base. Each block keeps its old checksums until it is put, so that
   * {@link Sink#ofBlock} describes the origin's data.
   */
  public Sink renew(Copy copy, long size) {
    if (size <= THRESHOLD_BYTES || copy.isUnlinked()) {
      return Sink.NONE;
    }
    FileId id = copy.id;
    health.bestEffort(
        () -> {
          try (Descriptor file =
              DirectoryOps.open(directory, CacheDirectory.name(id), O_CREAT | O_WRONLY)) {
            file.truncate(
                Math.min(file.stat().size(), Blocks.count(size) * PER_BLOCK * Integer.BYTES));
          }
        });
    return new Sink() {
      @Override
      public void put(long block, MemorySegment data) {
        if (Blocks.isZero(data)) {
          clear(id, block);
        } else {
          write(id, 0, block, data);
        }
      }

      @Override
      public @Nullable PageChecksums ofBlock(long block, int length) {
        return read(id, block, length);
      }
    };
  }

  /** For a fetch, which puts pages in any order. Returns null if the copy gets no checksums. */
  public @Nullable Descriptor openToFill(Copy copy, boolean truncate) {
    if (copy.base.size() <= THRESHOLD_BYTES || copy.isUnlinked()) {
      return null;
    }
    try {
      return DirectoryOps.open(
          directory, CacheDirectory.name(copy.id), O_CREAT | O_RDWR | (truncate ? O_TRUNC : 0));
    } catch (ErrnoException e) {
      health.report(e);
      return null;
    }
  }

  /** The data must lie in one block, start at a page boundary, and end at one or at EOF. */
  public static void put(Descriptor checksums, long offset, MemorySegment data)
      throws ErrnoException {
    MemorySegment sums = bufferFor(data);
    ByteBuffer bytes = data.asByteBuffer();
    for (int page = 0; page < pagesOf(data); page++) {
      sums.setAtIndex(STORED, page, of(bytes, page));
    }
    checksums.write(sums, offset / Blocks.PAGE * Integer.BYTES);
  }

  /** Rewrites the checksums of a block that has matched its hash. */
  public void repair(Copy copy, long block, MemorySegment data) {
    if (copy.base.size() > THRESHOLD_BYTES) {
      write(copy.id, O_CREAT, block, data);
    }
  }

  /** Returns null if the copy has no checksums. */
  public @Nullable Descriptor open(Copy copy) {
    try {
      // An unlinked copy's id may belong to another file by now.
      return copy.base.size() > THRESHOLD_BYTES && !copy.isUnlinked()
          ? DirectoryOps.open(directory, CacheDirectory.name(copy.id), O_RDONLY)
          : null;
    } catch (ErrnoException e) {
      health.report(e);
      return null;
    }
  }

  /**
   * Whether the data matches its checksums. It must lie in one block, start at a page boundary, and
   * end at one or at EOF.
   *
   * @param lenient whether a page without a checksum passes
   */
  public static boolean match(
      Descriptor checksums, long offset, MemorySegment data, boolean lenient) {
    MemorySegment stored = bufferFor(data);
    try {
      stored
          .asSlice(checksums.read(stored, offset / Blocks.PAGE * Integer.BYTES))
          .fill((byte) UNKNOWN);
    } catch (ErrnoException unreadable) {
      return lenient;
    }
    ByteBuffer bytes = data.asByteBuffer();
    for (int page = 0; page < pagesOf(data); page++) {
      int expected = stored.getAtIndex(STORED, page);
      if (expected == UNKNOWN ? !lenient : expected != of(bytes, page)) {
        return false;
      }
    }
    return true;
  }

  void delete(FileId id) {
    health.bestEffort(() -> DirectoryOps.unlinkIfPresent(directory, CacheDirectory.name(id)));
  }

  private @Nullable PageChecksums read(FileId id, long block, int length) {
    MemorySegment sums = BUFFER.get();
    try (Descriptor file = DirectoryOps.open(directory, CacheDirectory.name(id), O_RDONLY)) {
      sums = sums.asSlice(0, file.read(sums, block * PER_BLOCK * Integer.BYTES));
    } catch (ErrnoException e) {
      health.report(e);
      return null;
    }
    return Blocks.isZero(sums) ? null : new PageChecksums(length, sums.toArray(JAVA_BYTE));
  }

  private void clear(FileId id, long block) {
    if (read(id, block, Blocks.SIZE) != null) {
      health.bestEffort(
          () -> {
            try (Descriptor file =
                DirectoryOps.open(directory, CacheDirectory.name(id), O_WRONLY)) {
              file.write(new byte[PER_BLOCK * Integer.BYTES], block * PER_BLOCK * Integer.BYTES);
            }
          });
    }
  }

  /** A zero block gets no checksums, so that a sparse file's checksum file is sparse too. */
  private void write(FileId id, int flags, long block, MemorySegment data) {
    if (Blocks.isZero(data)) {
      return;
    }
    health.bestEffort(
        () -> {
          try (Descriptor file =
              DirectoryOps.open(directory, CacheDirectory.name(id), O_WRONLY | flags)) {
            put(file, Blocks.offset(block), data);
          }
        });
  }

  static int of(ByteBuffer bytes, int page) {
    CRC32C crc = new CRC32C();
    crc.update(
        bytes
            .limit(Math.min(bytes.capacity(), (page + 1) * Blocks.PAGE))
            .position(page * Blocks.PAGE));
    return (int) crc.getValue();
  }

  private static MemorySegment bufferFor(MemorySegment data) {
    return BUFFER.get().asSlice(0, pagesOf(data) * Integer.BYTES);
  }

  private static long pagesOf(MemorySegment data) {
    return Math.ceilDiv(data.byteSize(), Blocks.PAGE);
  }
}
