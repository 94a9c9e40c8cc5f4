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
    for (Range part : within(range)) {
      Map.Entry<Long, Long> around = requireNonNull(ends.floorEntry(part.from()));
      ends.remove(around.getKey());
      if (around.getKey() < part.from()) {
        ends.put(around.getKey(), part.from());
      }
      if (around.getValue() > part.to()) {
        ends.put(part.to(), around.getValue());
      }
      bytes -= part.length();
    }
  }

  public void clear() {
    ends.clear();
    bytes = 0;
  }

  public boolean covers(Range range) {
    Map.Entry<Long, Long> around = ends.floorEntry(range.from());
    return range.isEmpty() || (around != null && around.getValue() >= range.to());
  }

  /** The range that contains this offset, or else the next one, if any. */
  public @Nullable Range from(long offset) {
    Map.Entry<Long, Long> around = ends.floorEntry(offset);
    Map.Entry<Long, Long> found =
        around != null && around.getValue() > offset ? around : ends.higherEntry(offset);
    return found == null ? null : new Range(found.getKey(), found.getValue());
  }

  /** The parts of a range that are in the set, in order. */
  public List<Range> within(Range range) {
    List<Range> parts = new ArrayList<>();
    for (Range next = from(range.from());
        next != null && !next.within(range).isEmpty();
        next = from(next.to())) {
      parts.add(next.within(range));
    }
    return parts;
  }

  /** The parts of a range that are not in the set, in order. */
  public List<Range> gaps(Range range) {
    List<Range> gaps = new ArrayList<>();
    long at = range.from();
    for (Range part : within(range)) {
      gaps.add(new Range(at, part.from()));
      at = part.to();
    }
    gaps.add(new Range(at, range.to()));
    gaps.removeIf(Range::isEmpty);
    return gaps;
  }

  /** Encodes the length of each gap, and of the range that follows it. */
  byte[] encode() {
    Encoder out = new Encoder();
    long at = 0;
    for (Map.Entry<Long, Long> range : ends.entrySet()) {
      out.number(range.getKey() - at).number(range.getValue() - range.getKey());
      at = range.getValue();
    }
    return out.toBytes();
  }

  /** Returns null if the bytes are corrupt, or a range extends past the size. */
  static @Nullable Ranges decode(byte[] encoded, long size) {
    Ranges ranges = new Ranges();
    try {
      long at = 0;
      for (Decoder in = new Decoder(encoded); in.hasMore(); ) {
        long gap = in.amount();
        long length = in.amount();
        if (gap > size - at || length > size - at - gap) {
          return null;
        }
        ranges.add(Range.of(at + gap, length));
        at += gap + length;
      }
      return ranges;
    } catch (BufferUnderflowException e) {
      return null;
    }
  }
}
