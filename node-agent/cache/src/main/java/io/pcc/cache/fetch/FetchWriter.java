package io.pcc.cache.fetch;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Checksums;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Coverage;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.Hash;
import io.pcc.cache.store.Range;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Writes fetched data to a copy, with its checksums and hashes. Each {@link #retain} needs its own
 * {@link #close}.
 */
final class FetchWriter implements AutoCloseable {
  private final Descriptor file;
  private final @Nullable Descriptor checksums;
  private final Coverage coverage;
  private final Disk disk;
  private final boolean sparse;

  /** If the origin's file is {@code sparse}, zero pages are left as holes in the copy too. */
  FetchWriter(Copy copy, boolean sparse) throws ErrnoException {
    this.coverage = requireNonNull(copy.coverage());
    this.disk = copy.disk();
    this.sparse = sparse;
    this.file = copy.open(O_RDWR);
    this.checksums = disk.checksums().openToFill(copy, coverage.bytes() == 0);
  }

  Coverage coverage() {
    return coverage;
  }

  Disk disk() {
    return disk;
  }

  /** The data must lie within one block. */
  void put(long offset, MemorySegment data) throws ErrnoException {
    if (offset % Blocks.SIZE == 0
        && data.byteSize() == Blocks.length(offset / Blocks.SIZE, coverage.all().to())) {
      coverage.putHash(offset / Blocks.SIZE, Hash.of(data));
    }
    if (Blocks.isZero(data)) {
      return;
    }
    try {
      write(offset, data);
    } catch (ErrnoException e) {
      disk.health().report(e);
      throw e;
    }
    if (checksums != null) {
      disk.health().bestEffort(() -> Checksums.put(checksums, offset, data));
    }
  }

  /** Reads back and hashes the blocks that didn't arrive in one piece. */
  void hashRemaining(BooleanSupplier cancelled) throws ErrnoException {
    for (Range range : coverage.unhashed()) {
      for (long block = range.block();
          Blocks.offset(block) < range.to() && !cancelled.getAsBoolean();
          block++) {
        MemorySegment data = Blocks.buffer(Blocks.length(block, coverage.all().to()));
        if (file.read(data, Blocks.offset(block)) < data.byteSize()
            || (checksums != null
                && !Checksums.match(checksums, Blocks.offset(block), data, true))) {
          disk.health().reportCorruption();
          throw new ErrnoException(EIO, "the cache disk has damaged its copy");
        }
        coverage.putHash(block, Hash.of(data));
      }
    }
  }

  void retain() {
    file.retain();
    if (checksums != null) {
      checksums.retain();
    }
  }

  @Override
  public void close() {
    file.close();
    if (checksums != null) {
      checksums.close();
    }
  }

  private void write(long offset, MemorySegment data) throws ErrnoException {
    long start = 0;
    for (long at = 0; sparse && at < data.byteSize(); at += Blocks.PAGE) {
      if (Blocks.isZero(data.asSlice(at, Math.min(Blocks.PAGE, data.byteSize() - at)))) {
        file.write(data.asSlice(start, at - start), offset + start);
        start = Math.min(at + Blocks.PAGE, data.byteSize());
      }
    }
    file.write(data.asSlice(start), offset + start);
  }
}
