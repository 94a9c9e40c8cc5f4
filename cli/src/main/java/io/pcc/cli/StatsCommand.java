package io.pcc.cli;

import io.pcc.cache.report.Counter;
import io.pcc.cli.client.AgentClient;
import io.pcc.cli.client.MountedPath;
import io.pcc.cli.show.HitRate;
import io.pcc.cli.show.Output;
import io.pcc.cli.show.StatsJson;
import io.pcc.crds.Units;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Mount;
import io.pcc.mount.CommandException;
import io.pcc.mount.ControlCodec;
import io.pcc.mount.RunDirectory;
import io.pcc.proto.control.CacheDisk;
import io.pcc.proto.control.Conflict;
import io.pcc.proto.control.Stats;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.function.Function;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(name = "stats", description = "Show a mount's use, counters, warnings and conflicts.")
final class StatsCommand implements Callable<Integer> {
  @Parameters(paramLabel = "MOUNTPOINT")
  private BytePath mountPoint = BytePath.EMPTY;

  @Mixin private Output output = new Output();

  @Override
  public Integer call() throws CommandException {
    Mount mount = MountedPath.of(mountPoint).mount();
    try (AgentClient agent = new AgentClient(mount)) {
      Stats stats = agent.stats();
      output.json(json(mount, stats));
      output.table(text(mount, stats));
    }
    return 0;
  }

  private static Map<String, Object> json(Mount mount, Stats stats) {
    Map<String, Object> json =
        Output.object(
            "pid",
            stats.getPid(),
            "origin",
            ControlCodec.path(stats.getOrigin()),
            "mountPoint",
            mount.point(),
            "cache",
            ControlCodec.path(stats.getCache()),
            "log",
            RunDirectory.logOf(mount),
            "nodes",
            stats.getNodes(),
            "node",
            stats.getNode(),
            "coordinator",
            stats.getCoordinator());
    json.putAll(StatsJson.metrics(stats));
    json.put("requests", new TreeMap<>(stats.getRequestsMap()));
    json.put("warnings", stats.getWarningsList());
    json.put(
        "conflicts",
        stats.getConflictsList().stream()
            .map(
                conflict ->
                    Output.object(
                        "path",
                        MountedPath.displayPath(mount, conflict.getPath()),
                        "keptAs",
                        MountedPath.displayPath(mount, conflict.getKeptAs()),
                        "time",
                        Instant.ofEpochSecond(conflict.getEpochSecond()).toString(),
                        "cause",
                        conflict.getCause()))
            .toList());
    return json;
  }

  private static List<List<String>> text(Mount mount, Stats stats) {
    Function<Counter, Long> count = counter -> stats.getCountersOrDefault(counter.key(), 0);
    List<List<String>> rows = new ArrayList<>();
    rows.add(List.of("origin", ControlCodec.path(stats.getOrigin()).toString()));
    if (stats.getDisksCount() != 1) {
      rows.add(List.of("cache", formatUsage(stats.getUsedBytes(), stats.getCapacityBytes())));
    }
    for (CacheDisk disk : stats.getDisksList()) {
      rows.add(
          List.of(
              "cache",
              ControlCodec.path(disk.getPath())
                  + ", "
                  + (disk.getUsable()
                      ? formatUsage(disk.getUsedBytes(), disk.getCapacityBytes())
                      : "failed")));
    }
    rows.add(
        List.of(
            "agent",
            "pid " + stats.getPid() + ", passthrough " + (stats.getPassthrough() ? "on" : "off")));
    if (!stats.getCoordinator().isEmpty()) {
      rows.add(
          List.of("node", stats.getNode() + " of the coordinator at " + stats.getCoordinator()));
      rows.add(
          List.of(
              "leases",
              stats.getLeases()
                  + " held, "
                  + count.apply(Counter.REVOCATIONS)
                  + " revoked, "
                  + count.apply(Counter.FORWARDED_OPENS)
                  + " opens forwarded"));
    }
    rows.add(
        List.of(
            "cached",
            Units.bytes(stats.getCachedBytes())
                + " in "
                + Units.files(stats.getCachedFiles())
                + ", "
                + Units.bytes(stats.getPinnedBytes())
                + " pinned"));
    rows.add(
        List.of(
            "dirty",
            Units.bytes(stats.getDirtyBytes()) + " in " + Units.files(stats.getDirtyFiles())));
    rows.add(
        List.of(
            "traffic",
            Units.bytes(count.apply(Counter.ORIGIN_READ_BYTES))
                + " from the origin, "
                + Units.bytes(count.apply(Counter.ORIGIN_WRITTEN_BYTES))
                + " to it"));
    rows.add(
        List.of(
            "opens",
            count.apply(Counter.PASSTHROUGH_OPENS)
                + " with passthrough, "
                + count.apply(Counter.SERVED_OPENS)
                + " served by the agent"));
    rows.add(List.of("hit rate", HitRate.of(stats).describe()));
    rows.add(
        List.of(
            "attaches",
            count.apply(Counter.ATTACHES)
                + ", and "
                + count.apply(Counter.REFUSED_ATTACHES)
                + " refused for lack of room"));
    rows.add(List.of("restores", count.apply(Counter.RESTORES).toString()));
    rows.add(List.of("evictions", count.apply(Counter.EVICTIONS).toString()));
    rows.add(
        List.of(
            "damaged",
            count.apply(Counter.CHECKSUM_ERRORS)
                + " copies found; "
                + Units.bytes(count.apply(Counter.SCRUBBED_BYTES))
                + " scrubbed"));
    stats.getWarningsList().forEach(warning -> rows.add(List.of("warning", warning)));
    for (Conflict conflict : stats.getConflictsList()) {
      rows.add(
          List.of(
              "conflict",
              MountedPath.displayPath(mount, conflict.getPath())
                  + ": "
                  + conflict.getCause()
                  + "; this node's version is "
                  + MountedPath.displayPath(mount, conflict.getKeptAs())));
    }
    return rows;
  }

  private static String formatUsage(long used, long capacity) {
    return Units.bytes(used) + " used of " + Units.bytes(capacity);
  }
}
