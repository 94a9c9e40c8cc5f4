package io.pcc.cache.restore;

import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import io.pcc.cache.copy.Comparison;
import io.pcc.cache.node.Located;
import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Hash;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Decides whether what the origin holds may be overwritten. */
final class Reconciler {
  sealed interface Verdict {}

  /** Nothing there is an outsider's. The hashes are of what is there; null if that isn't known. */
  record Ours(@Nullable BlockHashes hashes) implements Verdict {}

  record Foreign() implements Verdict {}

  private final Comparison comparison;

  Reconciler(Comparison comparison) {
    this.comparison = comparison;
  }

  Verdict judge(Attempt attempt, Located located) throws ErrnoException {
    Version now = located.observed().version();
    BlockHashes base = attempt.hashes();
    if (now.equals(attempt.base()) && (base == null || !(attempt.suspect() || attempt.resumed()))) {
      return new Ours(base);
    }
    try (Descriptor origin =
        Access.reopen(located.file(), O_RDONLY, attempt.destination().writer())) {
      if (attempt.resumed()) {
        return afterUnfinishedRestore(
            attempt, origin, now, base == null ? new BlockHashes() : base);
      }
      // A chmod, a rename or a touch moves the version too.
      if (base != null
          && now.size() == attempt.base().size()
          && comparison.matches(origin, now.size(), base)) {
        return new Ours(base);
      }
      return now.size() == attempt.stat().size() ? ifEqualToCopy(attempt, origin) : new Foreign();
    }
  }

  /** Each block must be the base's, or what an earlier try wrote, whole or in part. */
  private Verdict afterUnfinishedRestore(
      Attempt attempt, Descriptor origin, Version now, BlockHashes base) throws ErrnoException {
    long size = now.size();
    // Then even a torn block is ours, though the copy may have changed too much since to show it.
    boolean asWeLeftIt = attempt.journal().wasLeftAt(now);
    long longestOurs = Math.max(attempt.base().size(), attempt.stat().size());
    BlockHashes found = new BlockHashes();
    for (long block = base.nextInUse(origin, 0, size);
        block >= 0;
        block = base.nextInUse(origin, block + 1, size)) {
      MemorySegment theirs = comparison.read(origin, block, size);
      Hash hash = Hash.of(theirs);
      Set<Hash> tried = attempt.journal().tried(block);
      if (!asWeLeftIt && !hash.equals(base.get(block)) && !tried.contains(hash)) {
        MemorySegment mine = copyBlock(attempt, block);
        if (Blocks.offset(block) + theirs.byteSize() > longestOurs
            || !(tried.isEmpty() ? theirs.mismatch(mine) < 0 : isPartOf(theirs, mine))) {
          return new Foreign();
        }
      }
      // Without a journal entry, a block that matches the copy may still be ours and unsynced.
      found.put(block, hash.equals(base.get(block)) ? hash : Hash.UNKNOWN);
    }
    // What a failed try wrote may be in the origin client's memory only, so it is written again.
    attempt.journal().blocks().forEach(block -> found.put(block, Hash.UNKNOWN));
    return new Ours(found);
  }

  private Verdict ifEqualToCopy(Attempt attempt, Descriptor origin) throws ErrnoException {
    long size = attempt.stat().size();
    BlockHashes mine = new BlockHashes();
    for (long block = Blocks.nextWithData(attempt.file(), 0, size);
        block >= 0;
        block = Blocks.nextWithData(attempt.file(), block + 1, size)) {
      mine.put(block, Hash.of(copyBlock(attempt, block)));
    }
    return comparison.matches(origin, size, mine) ? new Ours(mine) : new Foreign();
  }

  private static MemorySegment copyBlock(Attempt attempt, long block) throws ErrnoException {
    MemorySegment data = Blocks.secondBuffer(Blocks.SIZE);
    return data.asSlice(0, attempt.file().read(data, Blocks.offset(block)));
  }

  /** Whether a write of {@code mine} that was cut short could have left {@code theirs}. */
  static boolean isPartOf(MemorySegment theirs, MemorySegment mine) {
    long common = Math.min(theirs.byteSize(), mine.byteSize());
    for (long at = 0; at < common; at += Blocks.PAGE) {
      MemorySegment page = mine.asSlice(at, Math.min(Blocks.PAGE, mine.byteSize() - at));
      if (at + page.byteSize() <= common
          && !Blocks.isZero(page)
          && page.mismatch(theirs.asSlice(at, page.byteSize())) < 0) {
        return true;
      }
    }
    // No whole page arrived, so all that did must be ours, and the rest unwritten.
    for (long at = 0; at < theirs.byteSize(); at++) {
      byte actual = theirs.get(JAVA_BYTE, at);
      if (actual != 0 && (at >= common || actual != mine.get(JAVA_BYTE, at))) {
        return false;
      }
    }
    return true;
  }
}
