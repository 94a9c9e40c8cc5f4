package io.pcc.cache.activity;

import java.time.Duration;
import java.util.Arrays;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;

/** Time series of metrics, in a fixed number of buckets whose width doubles as time passes. */
final class Timeline {
  private static final int BUCKETS = 64;

  private final Map<JobMetric, long[]> series = new EnumMap<>(JobMetric.class);
  private long step = Duration.ofMillis(25).toNanos();

  /** {@code elapsedNanos} is measured from the start. */
  void add(JobMetric metric, long amount, long elapsedNanos) {
    int index = bucketFor(elapsedNanos);
    series.computeIfAbsent(metric, _ -> new long[BUCKETS])[index] += amount;
  }

  /** Each metric's buckets, up to the one that contains this time. */
  Map<JobMetric, List<Long>> until(long elapsedNanos) {
    int buckets = bucketFor(elapsedNanos) + 1;
    Map<JobMetric, List<Long>> all = new EnumMap<>(JobMetric.class);
    series.forEach(
        (metric, values) -> all.put(metric, Arrays.stream(values, 0, buckets).boxed().toList()));
    return all;
  }

  Duration step() {
    return Duration.ofNanos(step);
  }

  private int bucketFor(long elapsedNanos) {
    while (elapsedNanos / step >= BUCKETS) {
      step *= 2;
      for (long[] values : series.values()) {
        Arrays.setAll(values, i -> i < BUCKETS / 2 ? values[2 * i] + values[2 * i + 1] : 0);
      }
    }
    return (int) (elapsedNanos / step);
  }
}
