package io.pcc.cli.show;

import io.pcc.proto.control.Stats;
import java.util.Map;
import java.util.TreeMap;

/**
 * The figures of a mount, under the names that {@code pcc stats} and {@code kubectl pcc status}
 * share.
 */
public final class StatsJson {
  private StatsJson() {}

  public static Map<String, Object> figures(Stats stats) {
    return Output.object(
        "passthrough",
        stats.getPassthrough(),
        "kept",
        stats.getKept(),
        "capacityBytes",
        stats.getCapacityBytes(),
        "usedBytes",
        stats.getUsedBytes(),
        "cachedBytes",
        stats.getCachedBytes(),
        "cachedFiles",
        stats.getCachedFiles(),
        "dirtyBytes",
        stats.getDirtyBytes(),
        "dirtyFiles",
        stats.getDirtyFiles(),
        "oldestDirtyMillis",
        stats.getOldestDirtyMillis(),
        "pinnedBytes",
        stats.getPinnedBytes(),
        "leases",
        stats.getLeases(),
        "counters",
        new TreeMap<>(stats.getCountersMap()));
  }
}
