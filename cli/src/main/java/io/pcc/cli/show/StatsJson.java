package io.pcc.cli.show;

import io.pcc.mount.ControlCodec;
import io.pcc.proto.control.Stats;
import java.util.Map;
import java.util.TreeMap;

/**
 * A mount's statistics, under the keys that {@code pcc stats} and {@code kubectl pcc status} share.
 */
public final class StatsJson {
  private StatsJson() {}

  public static Map<String, Object> metrics(Stats stats) {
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
        "originAnswers",
        !stats.getOriginSilent(),
        "disks",
        stats.getDisksList().stream()
            .map(
                disk ->
                    Output.object(
                        "path",
                        ControlCodec.path(disk.getPath()),
                        "usable",
                        disk.getUsable(),
                        "capacityBytes",
                        disk.getCapacityBytes(),
                        "usedBytes",
                        disk.getUsedBytes(),
                        "cachedFiles",
                        disk.getCachedFiles(),
                        "dirtyFiles",
                        disk.getDirtyFiles()))
            .toList(),
        "counters",
        new TreeMap<>(stats.getCountersMap()));
  }
}
