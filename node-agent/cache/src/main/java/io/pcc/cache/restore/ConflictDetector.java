package io.pcc.cache.restore;

import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.copy.BlockVerifier;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.origin.OriginAccess;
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
final class ConflictDetector {
  sealed interface Decision {}

  /**
   * The origin's file has no outsider's changes. The hashes are of its contents; null if unknown.
   */
  record Ours(@Nullable BlockHashes hashes) implements Decision {}

  record Foreign() implements Decision {}

  private final BlockVerifier blockVerifier;

  ConflictDetector(BlockVerifier blockVerifier) {
    this.blockVerifier = blockVerifier;
  }

  Decision check(Attempt attempt, OriginFile originFile) throws ErrnoException {
    Version current = originFile.observed().version();
    BlockHashes base = attempt.hashes();
    if (current.equals(attempt.base())
        && (base == null || !(attempt.racy() || attempt.resumed()))) {
      return new Ours(base);
    }
    try (Descriptor origin =
        blockVerifier.uncached(
            OriginAccess.reopen(originFile.file(), O_RDONLY, attempt.destination().writer()))) {
      if (attempt.resumed()) {
        return checkResumed(
            attempt, origin, current.size(), base == null ? new BlockHashes() : base);
      }
      // A chmod, a rename or a touch also changes the version.
      if (base != null
          && current.size() == attempt.base().size()
          && blockVerifier.matches(origin, current.size(), base, attempt.destination().writer())) {
        return new Ours(base);
      }
      return current.size() == attempt.stat().size()
          ? compareWithCopy(attempt, origin)
          : new Foreign();
    }
  }

  /** The size and each page must match the base, or what an earlier attempt wrote. */
  private Decision checkResumed(Attempt attempt, Descriptor origin, long size, BlockHashes base)
      throws ErrnoException {
    RestoreJournal journal = attempt.journal();
    long baseSize = attempt.base().size();
    long copySize = attempt.stat().size();
    // A restore over an unknown base begins by truncating the file to zero.
    long minSize =
        attempt.hashes() == null ? 0 : Math.min(baseSize, journal.minSize().orElse(copySize));
    long maxSize = Math.max(Math.max(baseSize, copySize), journal.maxSize().orElse(0));
    if (size != copySize && (size < minSize || size > maxSize)) {
      return new Foreign();
    }
    Credentials writer = attempt.destination().writer();
    BlockHashes found = new BlockHashes();
    for (long block = BlockVerifier.nextInUse(origin, 0, size, base, writer);
        block >= 0;
        block = BlockVerifier.nextInUse(origin, block + 1, size, base, writer)) {
      attempt.checkpoint().run();
      MemorySegment originData = blockVerifier.read(origin, block, size);
      Hash hash = Hash.of(originData);
      Hash baseHash = base.get(block);
      long zerosFrom = baseHash.equals(Hash.ZERO) ? 0 : Blocks.length(block, minSize);
      if (!hash.equals(baseHash)
          && !journal.attemptedHashes(block).contains(hash)
          && !isPadded(originData, Blocks.length(block, baseSize), baseHash)
          && !new TornBlock(copyBlock(attempt, block), journal.pages(block), zerosFrom)
              .matches(originData)) {
        return new Foreign();
      }
      // Without a journal entry, a block that matches the copy may still be ours and unsynced.
      found.put(block, hash.equals(baseHash) ? hash : Hash.UNKNOWN);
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

  private Decision compareWithCopy(Attempt attempt, Descriptor origin) throws ErrnoException {
    long size = attempt.stat().size();
    BlockHashes copyHashes = new BlockHashes();
    for (long block = Blocks.nextWithData(attempt.file(), 0, size);
        block >= 0;
        block = Blocks.nextWithData(attempt.file(), block + 1, size)) {
      copyHashes.put(block, Hash.of(copyBlock(attempt, block)));
    }
    return blockVerifier.matches(origin, size, copyHashes, attempt.destination().writer())
        ? new Ours(copyHashes)
        : new Foreign();
  }

  private static MemorySegment copyBlock(Attempt attempt, long block) throws ErrnoException {
    MemorySegment data = Blocks.secondBuffer(Blocks.SIZE);
    return data.asSlice(0, attempt.file().read(data, Blocks.offset(block)));
  }
}
