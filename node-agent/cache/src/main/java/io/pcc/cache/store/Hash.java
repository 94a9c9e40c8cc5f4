package io.pcc.cache.store;

import com.dynatrace.hash4j.hashing.ByteAccess;
import com.dynatrace.hash4j.hashing.HashValue128;
import com.dynatrace.hash4j.hashing.Hasher128;
import com.dynatrace.hash4j.hashing.Hashing;
import java.lang.foreign.MemorySegment;

/** The 128-bit XXH3 of a block. */
public record Hash(long high, long low) {
  /** Stands for zeros of any length, so that a hole and written zeros compare equal. */
  public static final Hash ZERO = new Hash(0, 0);

  /** Stands for content that isn't known, and must be written again. */
  public static final Hash UNKNOWN = new Hash(0, 1);

  private static final Hasher128 XXH3 = Hashing.xxh3_128();
  private static final ByteAccess<MemorySegment> MEMORY =
      ByteAccess.forMemorySegment(MemorySegment.class);

  public static Hash of(MemorySegment block) {
    return Blocks.isZero(block)
        ? ZERO
        : of(XXH3.hashBytesTo128Bits(block, 0, block.byteSize(), MEMORY));
  }

  static Hash of(byte[] bytes) {
    return of(XXH3.hashBytesTo128Bits(bytes));
  }

  private static Hash of(HashValue128 value) {
    return new Hash(value.getMostSignificantBits(), value.getLeastSignificantBits());
  }
}
