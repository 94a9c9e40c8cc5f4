package io.pcc.cache.store;

import io.pcc.fuse.sys.Stat;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.time.Instant;

/**
 * Reads what {@link Encoder} wrote. Truncated input, or a number out of range, throws {@link
 * BufferUnderflowException}.
 */
final class Decoder {
  private final ByteBuffer in;

  Decoder(byte[] bytes) {
    in = ByteBuffer.wrap(bytes);
  }

  boolean hasMore() {
    return in.hasRemaining();
  }

  /** How many bytes have been read. */
  int position() {
    return in.position();
  }

  /** A size or a duration. */
  long nonNegative() {
    return number(0, Long.MAX_VALUE);
  }

  /** A block number, from {@code min} up to the highest that a file can have. */
  long block(long min) {
    return number(min, Long.MAX_VALUE / Blocks.SIZE);
  }

  private long number(long min, long max) {
    long value = number();
    if (value < min || value > max) {
      throw new BufferUnderflowException();
    }
    return value;
  }

  long number() {
    long value = 0;
    for (int shift = 0; ; shift += 7) {
      byte next = in.get();
      value |= (next & 0x7FL) << shift;
      if (next >= 0) {
        return value;
      }
    }
  }

  Instant time() {
    return Stat.time(number(), (int) number());
  }

  byte[] bytes() {
    long length = number();
    if (length < 0 || length > in.remaining()) {
      throw new BufferUnderflowException();
    }
    byte[] bytes = new byte[(int) length];
    in.get(bytes);
    return bytes;
  }

  Hash hash() {
    return new Hash(in.getLong(), in.getLong());
  }
}
