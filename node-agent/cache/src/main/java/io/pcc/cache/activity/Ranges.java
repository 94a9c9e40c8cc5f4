package io.pcc.cache.activity;

import java.util.Map;
import java.util.TreeMap;

/** The bytes of one file that have been read. Ranges that touch are merged. */
final class Ranges {
  private final TreeMap<Long, Long> endByStart = new TreeMap<>();

  void add(long offset, long length) {
    Map.Entry<Long, Long> before = endByStart.floorEntry(offset);
    long start = before != null && before.getValue() >= offset ? before.getKey() : offset;
    Map<Long, Long> merged = endByStart.subMap(start, true, offset + length, true);
    long end = merged.values().stream().reduce(offset + length, Math::max);
    merged.clear();
    endByStart.put(start, end);
  }

  int count() {
    return endByStart.size();
  }

  long bytes() {
    return endByStart.entrySet().stream()
        .mapToLong(range -> range.getValue() - range.getKey())
        .sum();
  }

  long end() {
    return endByStart.isEmpty() ? 0 : endByStart.lastEntry().getValue();
  }
}
