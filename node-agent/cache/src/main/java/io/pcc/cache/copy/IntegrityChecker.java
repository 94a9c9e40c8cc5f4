package io.pcc.cache.copy;

import static io.pcc.fuse.sys.Errno.EBADMSG;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.EUCLEAN;
import static io.pcc.fuse.sys.Posix.O_DIRECT;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;

import io.pcc.cache.copy.CleanCopies.CheckResult;
import io.pcc.cache.copy.CleanCopies.Snapshot;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Checksums;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Hash;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.Optional;
import java.util.function.IntPredicate;
import org.jspecify.annotations.Nullable;

/** Reads clean copies, and verifies the data. A damaged copy is marked outdated. */
final class IntegrityChecker {
  private final Counters counters;

  IntegrityChecker(Counters counters) {
    this.counters = counters;
  }

  CheckResult read(Snapshot snapshot, long offset, MemorySegment into) throws ErrnoException {
    long end = offset + into.byteSize();
    for (long at = offset; at < end; ) {
      long next = Math.min(end, Blocks.offset(at / Blocks.SIZE + 1));
      MemorySegment piece = into.asSlice(at - offset, next - at);
      CheckResult checkResult =
          readByChecksums(snapshot, at, piece)
              ? CheckResult.INTACT
              : readByHash(snapshot, at, piece);
      if (checkResult != CheckResult.INTACT) {
        return checkResult;
      }
      at = next;
    }
    return snapshot.copy().partialEvictions() == snapshot.partialEvictions()
        ? CheckResult.INTACT
        : CheckResult.CHANGED;
  }

  Optional<CheckResult> scrub(Inode inode, IntPredicate proceed) {
    Copy copy;
    Version base;
    BlockHashes hashes;
    try (var _ = inode.lock()) {
      copy = inode.fileData().loadCopy();
      if (copy == null || !copy.isCheckable() || !copy.isComplete()) {
        return Optional.empty();
      }
      base = copy.base();
      hashes = copy.baseHashes();
    }
    for (long block = 0; block >= 0; block++) {
      // Reopened for each block, since an open fd makes the copy look mapped.
      try (Descriptor file = openIfSame(inode, copy, base)) {
        if (file == null) {
          return Optional.of(CheckResult.CHANGED);
        }
        block =
            hashes == null
                ? Blocks.nextWithData(file, block, base.size())
                : hashes.nextInUse(file, block, base.size());
        if (block < 0 && file.stat().size() == base.size()) {
          break;
        }
        if (block >= 0 && !proceed.test(Blocks.length(block, base.size()))) {
          return Optional.of(CheckResult.CHANGED);
        }
        if (block >= 0 && isIntactOnDisk(copy, file, block, base.size(), hashes)) {
          continue;
        }
      } catch (ErrnoException e) {
        if (!e.is(EIO, EBADMSG, EUCLEAN)) {
          copy.health().report(e);
          return Optional.of(CheckResult.CHANGED);
        }
      }
      return Optional.of(markDamagedIfSame(inode, copy, base, block));
    }
    return Optional.of(CheckResult.INTACT);
  }

  private static boolean readByChecksums(Snapshot snapshot, long offset, MemorySegment into)
      throws ErrnoException {
    Descriptor checksums = snapshot.checksums();
    if (checksums == null) {
      return !snapshot.complete() && snapshot.file().read(into, offset) == into.byteSize();
    }
    long start = offset / Blocks.PAGE * Blocks.PAGE;
    long end =
        Math.min(
            snapshot.base().size(),
            Math.ceilDiv(offset + into.byteSize(), Blocks.PAGE) * Blocks.PAGE);
    boolean aligned = end - start == into.byteSize();
    MemorySegment pages = aligned ? into : Blocks.secondBuffer((int) (end - start));
    if (snapshot.file().read(pages, start) < pages.byteSize()
        || !Checksums.match(checksums, start, pages, !snapshot.complete())) {
      return false;
    }
    if (!aligned) {
      into.copyFrom(pages.asSlice(offset - start, into.byteSize()));
    }
    return true;
  }

  private CheckResult readByHash(Snapshot snapshot, long offset, MemorySegment into)
      throws ErrnoException {
    Copy copy = snapshot.copy();
    long block = offset / Blocks.SIZE;
    try (var _ = snapshot.inode().lock()) {
      if (!isSame(snapshot.inode(), copy, snapshot.base())
          || copy.partialEvictions() != snapshot.partialEvictions()) {
        return CheckResult.CHANGED;
      }
      BlockHashes hashes = copy.isComplete() ? copy.baseHashes() : null;
      // A hole is verified only as far as it is read.
      boolean whole = hashes != null && !hashes.get(block).equals(Hash.ZERO);
      MemorySegment data =
          whole ? Blocks.secondBuffer(Blocks.length(block, snapshot.base().size())) : into;
      if (snapshot.file().read(data, whole ? Blocks.offset(block) : offset) < data.byteSize()
          || !(hashes != null
              ? Hash.of(data).equals(hashes.get(block))
              : passesAvailableChecksums(snapshot, offset, data))) {
        return markDamaged(snapshot.inode(), copy);
      }
      if (whole) {
        into.copyFrom(data.asSlice(offset - Blocks.offset(block), into.byteSize()));
        copy.disk().checksums().repair(copy, block, data);
      }
      return CheckResult.INTACT;
    }
  }

  /** For a copy whose hashes are lost or incomplete. */
  private static boolean passesAvailableChecksums(
      Snapshot snapshot, long offset, MemorySegment into) throws ErrnoException {
    return readByChecksums(
        new Snapshot(
            snapshot.inode(),
            snapshot.copy(),
            snapshot.base(),
            false,
            snapshot.partialEvictions(),
            snapshot.file(),
            snapshot.checksums()),
        offset,
        into);
  }

  private @Nullable Descriptor openIfSame(Inode inode, Copy copy, Version base)
      throws ErrnoException {
    try (var _ = inode.lock()) {
      if (!isSame(inode, copy, base)) {
        return null;
      }
      try {
        return copy.open(O_RDONLY | O_DIRECT);
      } catch (ErrnoException e) {
        if (e.is(EINVAL)) {
          return copy.open(O_RDONLY);
        }
        throw e;
      }
    }
  }

  private boolean isIntactOnDisk(
      Copy copy, Descriptor file, long block, long size, @Nullable BlockHashes hashes)
      throws ErrnoException {
    MemorySegment buffer = Blocks.secondBuffer(Blocks.SIZE);
    MemorySegment data = buffer.asSlice(0, file.readSome(buffer, Blocks.offset(block)));
    counters.add(Counter.SCRUBBED_BYTES, data.byteSize());
    if (data.byteSize() != Blocks.length(block, size)) {
      return false;
    }
    if (hashes != null) {
      return Hash.of(data).equals(hashes.get(block));
    }
    try (Descriptor checksums = copy.disk().checksums().open(copy)) {
      return checksums == null || Checksums.match(checksums, Blocks.offset(block), data, true);
    }
  }

  private CheckResult markDamagedIfSame(Inode inode, Copy copy, Version base, long block) {
    try (var _ = inode.lock()) {
      if (!isSame(inode, copy, base)) {
        return CheckResult.CHANGED;
      }
      // The page cache may hold the correct block, and a refresh would then not repair the disk.
      if (block >= 0 && inode.fileData().isHeldByKernel()) {
        copy.health()
            .bestEffort(
                () -> {
                  try (Descriptor file = copy.open(O_RDWR)) {
                    MemorySegment data = Blocks.secondBuffer(Blocks.SIZE);
                    file.write(
                        data.asSlice(0, file.read(data, Blocks.offset(block))),
                        Blocks.offset(block));
                  }
                });
      }
      return markDamaged(inode, copy);
    }
  }

  private static boolean isSame(Inode inode, Copy copy, Version base) {
    return copy.equals(inode.loadedCopy()) && copy.isCheckable() && copy.base().equals(base);
  }

  private CheckResult markDamaged(Inode inode, Copy copy) {
    counters.increment(Counter.CHECKSUM_ERRORS);
    copy.health().reportCorruption();
    inode.fileData().markOutdated();
    inode
        .fileData()
        .markUnverified(); // a copy that must stay is refreshed before the agent reads it again
    return CheckResult.DAMAGED;
  }
}
