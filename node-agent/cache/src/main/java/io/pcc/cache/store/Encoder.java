package io.pcc.cache.store;

import io.pcc.cache.origin.Version;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.time.Instant;

/**
 * Serializes stored state. Numbers are varints, so that a small copy's record fits in its on-disk
 * inode.
 */
final class Encoder {
  private final ByteArrayOutputStream out = new ByteArrayOutputStream();

  Encoder number(long value) {
    long rest = value;
    while ((rest & ~0x7FL) != 0) {
      out.write((int) (rest & 0x7F) | 0x80);
      rest >>>= 7;
    }
    out.write((int) rest);
    return this;
  }

  Encoder time(Instant time) {
    return number(time.getEpochSecond()).number(time.getNano());
  }

  Encoder version(Version version) {
    return number(version.size()).time(version.mtime()).time(version.ctime());
  }

  Encoder bytes(byte[] bytes) {
    number(bytes.length).out.writeBytes(bytes);
    return this;
  }

  Encoder hash(Hash hash) {
    out.writeBytes(ByteBuffer.allocate(16).putLong(hash.high()).putLong(hash.low()).array());
    return this;
  }

  byte[] toBytes() {
    return out.toByteArray();
  }
}
