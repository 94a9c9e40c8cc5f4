package io.pcc.cache.store;

import java.util.ArrayList;
import java.util.List;

/** A half-open byte range of a file: {@code from} is inclusive, and {@code to} exclusive. */
public record Range(long from, long to) {
  public static final Range NONE = new Range(0, 0);

  public static Range of(long offset, long length) {
    return new Range(offset, offset + length);
  }

  public long length() {
    return to - from;
  }

  public boolean isEmpty() {
    return to <= from;
  }

  /** The intersection with another range. */
  public Range intersect(Range other) {
    long start = Math.max(from, other.from);
    return new Range(start, Math.max(start, Math.min(to, other.to)));
  }

  /** Expands both ends to multiples of the unit. */
  public Range alignedTo(long unit) {
    return isEmpty() ? this : new Range(from / unit * unit, Math.ceilDiv(to, unit) * unit);
  }

  /** Splits the range at each multiple of the unit. */
  public List<Range> splitAt(long unit) {
    List<Range> pieces = new ArrayList<>();
    for (long offset = from; offset < to; offset = pieces.getLast().to) {
      pieces.add(new Range(offset, Math.min(to, (offset / unit + 1) * unit)));
    }
    return pieces;
  }

  /** The block in which the range begins. */
  public long block() {
    return from / Blocks.SIZE;
  }
}
