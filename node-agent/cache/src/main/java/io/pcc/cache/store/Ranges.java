package io.pcc.cache.store;

import static java.util.Objects.requireNonNull;

import java.nio.BufferUnderflowException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** A set of a file's bytes, as ranges that neither overlap nor touch. Not thread-safe. */
public final class Ranges {
  private final TreeMap<Long, Long> ends = new TreeMap<>();
  private long bytes;

  public long bytes() {
    return bytes;
  }

  public int count() {
    return ends.size();
  }

  /** The end of the last range; 0 if there is none. */
  public long end() {
    return ends.isEmpty() ? 0 : ends.lastEntry().getValue();
  }

  public boolean isEmpty() {
    return ends.isEmpty();
  }

  public void add(Range range) {
    if (range.isEmpty()) {
      return;
    }
    remove(range);
    Map.Entry<Long, Long> before = ends.lowerEntry(range.from());
    Long after = ends.remove(range.to());
    ends.put(
        before != null && before.getValue() == range.from() ? before.getKey() : range.from(),
        after != null ? after : range.to());
    bytes += range.length();
  }

  public void remove(Range range) {
    for (Range part : intersect(range)) {
      Map.Entry<Long, Long> enclosing = requireNonNull(ends.floorEntry(part.from()));
      ends.remove(enclosing.getKey());
      if (enclosing.getKey() < part.from()) {
        ends.put(enclosing.getKey(), part.from());
      }
      if (enclosing.getValue() > part.to()) {
        ends.put(part.to(), enclosing.getValue());
      }
      bytes -= part.length();
    }
  }

  public void clear() {
    ends.clear();
    bytes = 0;
  }

  public boolean covers(Range range) {
    Map.Entry<Long, Long> enclosing = ends.floorEntry(range.from());
    return range.isEmpty() || (enclosing != null && enclosing.getValue() >= range.to());
  }

  /** The range that contains this offset, or else the next one, if any. */
  public @Nullable Range atOrAfter(long offset) {
    Map.Entry<Long, Long> enclosing = ends.floorEntry(offset);
    Map.Entry<Long, Long> found =
        enclosing != null && enclosing.getValue() > offset ? enclosing : ends.higherEntry(offset);
    return found == null ? null : new Range(found.getKey(), found.getValue());
  }

  /** The parts of a range that are in the set, in order. */
  public List<Range> intersect(Range range) {
    List<Range> parts = new ArrayList<>();
    for (Range next = atOrAfter(range.from());
        next != null && !next.intersect(range).isEmpty();
        next = atOrAfter(next.to())) {
      parts.add(next.intersect(range));
    }
    return parts;
  }

  /** The parts of a range that are not in the set, in order. */
  public List<Range> gaps(Range range) {
    List<Range> gaps = new ArrayList<>();
    long position = range.from();
    for (Range part : intersect(range)) {
      gaps.add(new Range(position, part.from()));
      position = part.to();
    }
    gaps.add(new Range(position, range.to()));
    gaps.removeIf(Range::isEmpty);
    return gaps;
  }

  /** Encodes the length of each gap, and of the range that follows it. */
  byte[] encode() {
    Encoder out = new Encoder();
    long position = 0;
    for (Map.Entry<Long, Long> range : ends.entrySet()) {
      out.number(range.getKey() - position).number(range.getValue() - range.getKey());
      position = range.getValue();
    }
    return out.toBytes();
  }

  /** Returns null if the bytes are corrupt, or a range extends past the size. */
  static @Nullable Ranges decode(byte[] encoded, long size) {
    Ranges ranges = new Ranges();
    try {
      long position = 0;
      for (Decoder in = new Decoder(encoded); in.hasMore(); ) {
        long gap = in.nonNegative();
        long length = in.nonNegative();
        if (gap > size - position || length > size - position - gap) {
          return null;
        }
        ranges.add(Range.of(position + gap, length));
        position += gap + length;
      }
      return ranges;
    } catch (BufferUnderflowException e) {
      return null;
    }
  }
}
