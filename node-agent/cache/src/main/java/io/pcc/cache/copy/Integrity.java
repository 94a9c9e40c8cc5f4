package io.pcc.cache.copy;

import static io.pcc.fuse.sys.Errno.EBADMSG;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.EUCLEAN;
import static io.pcc.fuse.sys.Posix.O_DIRECT;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;

import io.pcc.cache.node.Node;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Checksums;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Hash;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.Optional;
import java.util.function.IntPredicate;
import org.jspecify.annotations.Nullable;

/** Reads clean copies, and verifies the data. A damaged copy is marked outdated. */
public final class Integrity {
  /** The result of a verified read. */
  public enum Verdict {
    SOUND,
    DAMAGED,
    /** The copy has become dirty, been evicted in whole or in part, or been rebased. */
    CHANGED
  }

  /** A clean copy's state, taken under the inode's lock, with the caller's fds on it. */
  public record Snapshot(
      Node node,
      Copy copy,
      Version base,
      boolean complete,
      int sheds,
      Descriptor file,
      @Nullable Descriptor checksums) {}

  private final Store store;
  private final Copies copies;
  private final Counters counters;

  public Integrity(Store store, Copies copies, Counters counters) {
    this.store = store;
    this.copies = copies;
    this.counters = counters;
  }

  /** Fills the whole buffer, which must not extend past the end of the base version. */
  public Verdict read(Snapshot snapshot, long offset, MemorySegment into) throws ErrnoException {
    long end = offset + into.byteSize();
    for (long at = offset; at < end; ) {
      long next = Math.min(end, Blocks.offset(at / Blocks.SIZE + 1));
      MemorySegment piece = into.asSlice(at - offset, next - at);
      Verdict verdict =
          readByChecksums(snapshot, at, piece) ? Verdict.SOUND : readByHash(snapshot, at, piece);
      if (verdict != Verdict.SOUND) {
        return verdict;
      }
      at = next;
    }
    return snapshot.copy.sheds() == snapshot.sheds ? Verdict.SOUND : Verdict.CHANGED;
  }

  /**
   * Verifies an inode's whole copy on disk, bypassing the page cache. Takes the inode's lock only between blocks.
   *
   * @param goOn called with the length of each block before it is read
   * @return empty if the inode has no clean and complete copy
   */
  public Optional<Verdict> scrub(Node node, IntPredicate goOn) {
    Copy copy;
    Version base;
    BlockHashes hashes;
    try (var _ = node.lock()) {
      copy = copies.load(node);
      if (copy == null || !copy.isCheckable() || !copy.isComplete()) {
        return Optional.empty();
      }
      base = copy.base();
      hashes = store.baseHashes(copy);
    }
    for (long block = 0; block >= 0; block++) {
      // Reopened for each block, since an open fd makes the copy look mapped.
      try (Descriptor file = openIfSame(node, copy, base)) {
        if (file == null) {
          return Optional.of(Verdict.CHANGED);
        }
        block =
            hashes == null
                ? Blocks.nextWithData(file, block, base.size())
                : hashes.nextInUse(file, block, base.size());
        if (block < 0 && file.stat().size() == base.size()) {
          break;
        }
        if (block >= 0 && !goOn.test(Blocks.length(block, base.size()))) {
          return Optional.of(Verdict.CHANGED);
        }
        if (block >= 0 && isSoundOnDisk(copy, file, block, base.size(), hashes)) {
          continue;
        }
      } catch (ErrnoException e) {
        if (!e.is(EIO, EBADMSG, EUCLEAN)) {
          copy.health().report(e);
          return Optional.of(Verdict.CHANGED);
        }
      }
      return Optional.of(condemnIfSame(node, copy, base, block));
    }
    return Optional.of(Verdict.SOUND);
  }

  private static boolean readByChecksums(Snapshot snapshot, long offset, MemorySegment into)
      throws ErrnoException {
    Descriptor checksums = snapshot.checksums;
    if (checksums == null) {
      return !snapshot.complete && snapshot.file.read(into, offset) == into.byteSize();
    }
    long start = offset / Blocks.PAGE * Blocks.PAGE;
    long end =
        Math.min(
            snapshot.base.size(),
            Math.ceilDiv(offset + into.byteSize(), Blocks.PAGE) * Blocks.PAGE);
    boolean aligned = end - start == into.byteSize();
    MemorySegment pages = aligned ? into : Blocks.secondBuffer((int) (end - start));
    if (snapshot.file.read(pages, start) < pages.byteSize()
        || !Checksums.match(checksums, start, pages, !snapshot.complete)) {
      return false;
    }
    if (!aligned) {
      into.copyFrom(pages.asSlice(offset - start, into.byteSize()));
    }
    return true;
  }

  private Verdict readByHash(Snapshot snapshot, long offset, MemorySegment into)
      throws ErrnoException {
    Copy copy = snapshot.copy;
    long block = offset / Blocks.SIZE;
    try (var _ = snapshot.node.lock()) {
      if (!isSame(snapshot.node, copy, snapshot.base) || copy.sheds() != snapshot.sheds) {
        return Verdict.CHANGED;
      }
      BlockHashes hashes = copy.isComplete() ? store.baseHashes(copy) : null;
      // A hole is verified only as far as it is read.
      boolean whole = hashes != null && !hashes.get(block).equals(Hash.ZERO);
      MemorySegment data =
          whole ? Blocks.secondBuffer(Blocks.length(block, snapshot.base.size())) : into;
      if (snapshot.file.read(data, whole ? Blocks.offset(block) : offset) < data.byteSize()
          || !(hashes != null
              ? Hash.of(data).equals(hashes.get(block))
              : hasNoObjection(snapshot, offset, data))) {
        return condemn(snapshot.node, copy);
      }
      if (whole) {
        into.copyFrom(data.asSlice(offset - Blocks.offset(block), into.byteSize()));
        copy.disk().checksums().mend(copy, block, data);
      }
      return Verdict.SOUND;
    }
  }

  /** For a copy whose hashes are lost or incomplete. */
  private static boolean hasNoObjection(Snapshot snapshot, long offset, MemorySegment into)
      throws ErrnoException {
    return readByChecksums(
        new Snapshot(
            snapshot.node,
            snapshot.copy,
            snapshot.base,
            false,
            snapshot.sheds,
            snapshot.file,
            snapshot.checksums),
        offset,
        into);
  }

  private @Nullable Descriptor openIfSame(Node node, Copy copy, Version base)
      throws ErrnoException {
    try (var _ = node.lock()) {
      if (!isSame(node, copy, base)) {
        return null;
      }
      try {
        return store.open(copy, O_RDONLY | O_DIRECT);
      } catch (ErrnoException e) {
        if (e.is(EINVAL)) {
          return store.open(copy, O_RDONLY);
        }
        throw e;
      }
    }
  }

  private boolean isSoundOnDisk(
      Copy copy, Descriptor file, long block, long size, @Nullable BlockHashes hashes)
      throws ErrnoException {
    MemorySegment room = Blocks.secondBuffer(Blocks.SIZE);
    MemorySegment data = room.asSlice(0, file.readSome(room, Blocks.offset(block)));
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

  private Verdict condemnIfSame(Node node, Copy copy, Version base, long block) {
    try (var _ = node.lock()) {
      if (!isSame(node, copy, base)) {
        return Verdict.CHANGED;
      }
      // The page cache may hold the correct block, and a refresh would then not repair the disk.
      if (block >= 0 && copies.isHeldByKernel(node)) {
        copy.health()
            .tolerate(
                () -> {
                  try (Descriptor file = store.open(copy, O_RDWR)) {
                    MemorySegment data = Blocks.secondBuffer(Blocks.SIZE);
                    file.write(
                        data.asSlice(0, file.read(data, Blocks.offset(block))),
                        Blocks.offset(block));
                  }
                });
      }
      return condemn(node, copy);
    }
  }

  private static boolean isSame(Node node, Copy copy, Version base) {
    return copy.equals(node.loadedCopy()) && copy.isCheckable() && copy.base().equals(base);
  }

  private Verdict condemn(Node node, Copy copy) {
    counters.increment(Counter.CHECKSUM_ERRORS);
    copy.health().reportDamage();
    copies.outdate(node);
    node.content().doubt(); // a copy that must stay is refreshed before the agent reads it again
    return Verdict.DAMAGED;
  }
}
