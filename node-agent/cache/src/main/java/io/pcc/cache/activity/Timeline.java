package io.pcc.cache.activity;

import java.time.Duration;
import java.util.Arrays;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;

/** Time series of metrics, in a fixed number of buckets whose width doubles as time passes. */
final class Timeline {
  private static final int STEPS = 64;

  private final Map<Figure, long[]> series = new EnumMap<>(Figure.class);
  private long step = Duration.ofMillis(25).toNanos();

  /** {@code elapsedNanos} is measured from the start. */
  void add(Figure figure, long amount, long at) {
    int index = reach(at);
    series.computeIfAbsent(figure, _ -> new long[STEPS])[index] += amount;
  }

  /** Each metric's buckets, up to the one that contains this time. */
  Map<Figure, List<Long>> until(long at) {
    int steps = reach(at) + 1;
    Map<Figure, List<Long>> all = new EnumMap<>(Figure.class);
    series.forEach(
        (figure, values) -> all.put(figure, Arrays.stream(values, 0, steps).boxed().toList()));
    return all;
  }

  Duration step() {
    return Duration.ofNanos(step);
  }

  private int reach(long at) {
    while (at / step >= STEPS) {
      step *= 2;
      for (long[] values : series.values()) {
        Arrays.setAll(values, i -> i < STEPS / 2 ? values[2 * i] + values[2 * i + 1] : 0);
      }
    }
    return (int) (at / step);
  }
}
