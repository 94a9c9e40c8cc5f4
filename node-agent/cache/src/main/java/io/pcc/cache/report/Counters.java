package io.pcc.cache.report;

import static java.util.Objects.requireNonNull;

import java.util.EnumMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.atomic.LongAdder;

/** The counters of one mount since it started. */
public final class Counters {
  private final Map<Counter, LongAdder> counts = new EnumMap<>(Counter.class);

  public Counters() {
    for (Counter counter : Counter.values()) {
      counts.put(counter, new LongAdder());
    }
  }

  public void increment(Counter counter) {
    add(counter, 1);
  }

  public void add(Counter counter, long amount) {
    requireNonNull(counts.get(counter)).add(amount);
  }

  public Map<String, Long> snapshot() {
    Map<String, Long> named = new LinkedHashMap<>();
    counts.forEach((counter, count) -> named.put(counter.key(), count.sum()));
    return named;
  }
}
