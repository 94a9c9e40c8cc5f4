package io.pcc.cache.copy;

import io.pcc.cache.origin.OriginIo;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Hash;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.time.Instant;
import java.util.BitSet;
import org.jspecify.annotations.Nullable;

/** Compares a file at the origin with the cache's block hashes. */
public final class BlockVerifier {
  private final OriginIo originIo;

  public BlockVerifier(OriginIo originIo) {
    this.originIo = originIo;
  }

  /**
   * Returns the blocks to verify after our own change, or null. An outsider's write in the same
   * second would leave the version unchanged. Reading everything back would double the traffic, so
   * only one-block files are verified, and small files whose mtime would not reveal the write
   * either.
   */
  public static @Nullable BitSet racyBlocksAfterOwnChange(Version version, Instant now) {
    boolean mtimeIsFresh = !version.mtime().isBefore(version.ctime());
    long limit = mtimeIsFresh ? 64L * Blocks.SIZE : Blocks.SIZE;
    if (!version.isCoarse()
        || version.size() == 0
        || version.size() > limit
        || version.unsettledFor(now).isZero()) {
      return null;
    }
    BitSet all = new BitSet();
    all.set(0, (int) Blocks.count(version.size()));
    return all;
  }

  /**
   * Readies an fd for a comparison, which the origin's client must not serve from its own cache.
   * Takes ownership of the fd, and returns it.
   */
  public Descriptor uncached(Descriptor origin) throws ErrnoException {
    try (origin) {
      originIo.dropClientCache(origin);
      return origin.retain();
    }
  }

  public boolean matches(Descriptor origin, long size, BlockHashes hashes, BitSet blocks)
      throws ErrnoException {
    for (int block = blocks.nextSetBit(0); block >= 0; block = blocks.nextSetBit(block + 1)) {
      if (!Hash.of(read(origin, block, size)).equals(hashes.get(block))) {
        return false;
      }
    }
    return true;
  }

  public boolean matches(Descriptor origin, long size, BlockHashes hashes, Credentials caller)
      throws ErrnoException {
    for (long block = nextInUse(origin, 0, size, hashes, caller);
        block >= 0;
        block = nextInUse(origin, block + 1, size, hashes, caller)) {
      if (!Hash.of(read(origin, block, size)).equals(hashes.get(block))) {
        return false;
      }
    }
    return true;
  }

  /** {@link BlockHashes#nextInUse} as the caller, since an origin may deny the agent's seeks. */
  public static long nextInUse(
      Descriptor origin, long block, long size, BlockHashes hashes, Credentials caller)
      throws ErrnoException {
    return caller.call(() -> hashes.nextInUse(origin, block, size));
  }

  /** Reads one block of the origin's file into this thread's buffer. */
  public MemorySegment read(Descriptor origin, long block, long size) throws ErrnoException {
    MemorySegment data = Blocks.buffer(Blocks.length(block, size));
    return data.asSlice(0, originIo.read(origin, data, Blocks.offset(block)));
  }
}
