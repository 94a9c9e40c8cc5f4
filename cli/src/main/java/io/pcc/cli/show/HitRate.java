package io.pcc.cli.show;

import io.pcc.cache.report.Counter;
import io.pcc.crds.Units;
import io.pcc.proto.control.Stats;
import org.jspecify.annotations.Nullable;

/** Counts opens for reading, since those are the only events that the agent always sees. */
public record HitRate(long hits, long misses, long bypasses) {
  public static HitRate of(Stats stats) {
    return new HitRate(
        stats.getCountersOrDefault(Counter.HITS.key(), 0),
        stats.getCountersOrDefault(Counter.MISSES.key(), 0),
        stats.getCountersOrDefault(Counter.BYPASSES.key(), 0));
  }

  /** Rounds down, so that 100% means all. */
  public static String percent(long part, long whole) {
    return whole <= 0 ? "-" : (long) (100.0 * (double) part / (double) whole) + "%";
  }

  public HitRate since(HitRate earlier) {
    return new HitRate(hits - earlier.hits, misses - earlier.misses, bypasses - earlier.bypasses);
  }

  public long opens() {
    return hits + misses + bypasses;
  }

  /** Null if there were no opens. */
  public @Nullable Double ratio() {
    return opens() <= 0 ? null : (double) hits / (double) opens();
  }

  public String percent() {
    return percent(hits, opens());
  }

  public String describe() {
    return opens() == 0
        ? "no file was opened for reading"
        : percent()
            + " of "
            + Units.count(opens(), "open")
            + " for reading: "
            + hits
            + " hit, "
            + misses
            + " missed, "
            + bypasses
            + " bypassed";
  }
}
