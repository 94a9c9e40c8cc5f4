package io.pcc.cache.restore;

import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.copy.Comparison;
import io.pcc.cache.node.Located;
import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Hash;
import io.pcc.cache.store.RestoreJournal;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import org.jspecify.annotations.Nullable;

/** Decides whether the origin's file may be overwritten. */
final class Reconciler {
  sealed interface Verdict {}

  /** The origin's file has no outsider's changes. The hashes are of its contents; null if unknown. */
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
            attempt, origin, now.size(), base == null ? new BlockHashes() : base);
      }
      // A chmod, a rename or a touch also changes the version.
      if (base != null
          && now.size() == attempt.base().size()
          && comparison.matches(origin, now.size(), base, attempt.destination().writer())) {
        return new Ours(base);
      }
      return now.size() == attempt.stat().size() ? ifEqualToCopy(attempt, origin) : new Foreign();
    }
  }

  /** The size and each page must match the base, or what an earlier attempt wrote. */
  private Verdict afterUnfinishedRestore(
      Attempt attempt, Descriptor origin, long size, BlockHashes base) throws ErrnoException {
    RestoreJournal journal = attempt.journal();
    long baseSize = attempt.base().size();
    long ownSize = attempt.stat().size();
    // A restore over an unknown base begins by truncating the file to zero.
    long shortest =
        attempt.hashes() == null ? 0 : Math.min(baseSize, journal.shortest().orElse(ownSize));
    long longest = Math.max(Math.max(baseSize, ownSize), journal.longest().orElse(0));
    if (size != ownSize && (size < shortest || size > longest)) {
      return new Foreign();
    }
    Credentials writer = attempt.destination().writer();
    BlockHashes found = new BlockHashes();
    for (long block = Comparison.nextInUse(origin, 0, size, base, writer);
        block >= 0;
        block = Comparison.nextInUse(origin, block + 1, size, base, writer)) {
      attempt.checkpoint().run();
      MemorySegment theirs = comparison.read(origin, block, size);
      Hash hash = Hash.of(theirs);
      Hash before = base.get(block);
      long zerosFrom = before.equals(Hash.ZERO) ? 0 : Blocks.length(block, shortest);
      if (!hash.equals(before)
          && !journal.tried(block).contains(hash)
          && !isPadded(theirs, Blocks.length(block, baseSize), before)
          && !new TornBlock(copyBlock(attempt, block), journal.pages(block), zerosFrom)
              .explains(theirs)) {
        return new Foreign();
      }
      // Without a journal entry, a block that matches the copy may still be ours and unsynced.
      found.put(block, hash.equals(before) ? hash : Hash.UNKNOWN);
    }
    // A failed attempt's writes may be only in the origin client's memory, so they are repeated.
    journal.blocks().forEach(block -> found.put(block, Hash.UNKNOWN));
    return new Ours(found);
  }

  /** Whether this is the base's last block, zero-padded by a write past its end. */
  private static boolean isPadded(MemorySegment block, int length, Hash hash) {
    return length < block.byteSize()
        && Blocks.isZero(block.asSlice(length))
        && Hash.of(block.asSlice(0, length)).equals(hash);
  }

  private Verdict ifEqualToCopy(Attempt attempt, Descriptor origin) throws ErrnoException {
    long size = attempt.stat().size();
    BlockHashes mine = new BlockHashes();
    for (long block = Blocks.nextWithData(attempt.file(), 0, size);
        block >= 0;
        block = Blocks.nextWithData(attempt.file(), block + 1, size)) {
      mine.put(block, Hash.of(copyBlock(attempt, block)));
    }
    return comparison.matches(origin, size, mine, attempt.destination().writer())
        ? new Ours(mine)
        : new Foreign();
  }

  private static MemorySegment copyBlock(Attempt attempt, long block) throws ErrnoException {
    MemorySegment data = Blocks.secondBuffer(Blocks.SIZE);
    return data.asSlice(0, attempt.file().read(data, Blocks.offset(block)));
  }
}
