package io.pcc.cache.store;

import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;

/**
 * The CRC32C of each page of one version of a block, used to recognize that version's pages in a
 * torn block.
 */
public final class PageChecksums {
  private final int length;
  private final ByteBuffer sums;

  /** The checksums have the format of a {@link Checksums} file, and may be truncated. */
  PageChecksums(int length, byte[] sums) {
    this.length = length;
    this.sums = ByteBuffer.wrap(sums);
  }

  public static PageChecksums of(MemorySegment block) {
    int pages = (int) Math.ceilDiv(block.byteSize(), Blocks.PAGE);
    ByteBuffer sums = ByteBuffer.allocate(pages * Integer.BYTES);
    ByteBuffer bytes = block.asByteBuffer();
    for (int page = 0; page < pages; page++) {
      sums.putInt(Checksums.of(bytes, page));
    }
    return new PageChecksums((int) block.byteSize(), sums.array());
  }

  /** Whether the data is this version's page, with zeros after the version's end. */
  public boolean matches(int page, MemorySegment data) {
    int pageLength = Math.min(Blocks.PAGE, length - page * Blocks.PAGE);
    if (pageLength <= 0
        || pageLength > data.byteSize()
        || (page + 1) * Integer.BYTES > sums.capacity()) {
      return false;
    }
    return sums.getInt(page * Integer.BYTES)
            == Checksums.of(data.asSlice(0, pageLength).asByteBuffer(), 0)
        && Blocks.isZero(data.asSlice(pageLength));
  }

  Encoder encode(Encoder out) {
    return out.number(length).bytes(sums.array());
  }

  static PageChecksums decode(Decoder in) {
    return new PageChecksums((int) Math.min(in.nonNegative(), Blocks.SIZE), in.bytes());
  }
}
