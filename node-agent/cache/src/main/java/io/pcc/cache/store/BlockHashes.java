package io.pcc.cache.store;

import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.nio.BufferUnderflowException;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * The hash of each block of a file. Zero blocks are not stored, so a sparse file of any size is
 * cheap.
 */
public final class BlockHashes {
  private final TreeMap<Long, Hash> hashes = new TreeMap<>();

  public Hash get(long block) {
    return hashes.getOrDefault(block, Hash.ZERO);
  }

  public void put(long block, Hash hash) {
    if (hash.equals(Hash.ZERO)) {
      hashes.remove(block);
    } else {
      hashes.put(block, hash);
    }
  }

  /** The first block, from this one on, that has data in the file or a hash here; or -1. */
  public long nextInUse(Descriptor file, long block, long size) throws ErrnoException {
    Long hashed = hashes.ceilingKey(block);
    if (hashed == null || hashed >= Blocks.count(size)) {
      return Blocks.nextWithData(file, block, size);
    }
    long data = hashed == block ? block : Blocks.nextWithData(file, block, size);
    return data < 0 ? hashed : Math.min(data, hashed);
  }

  byte[] encode() {
    Encoder out = new Encoder();
    hashes.forEach((block, hash) -> out.number(block).hash(hash));
    return out.toBytes();
  }

  /** Returns null if the bytes are corrupt. */
  static @Nullable BlockHashes decode(byte[] bytes) {
    BlockHashes decoded = new BlockHashes();
    try {
      for (Decoder in = new Decoder(bytes); in.hasMore(); ) {
        decoded.put(in.block(0), in.hash());
      }
      return decoded;
    } catch (BufferUnderflowException e) {
      return null;
    }
  }
}
