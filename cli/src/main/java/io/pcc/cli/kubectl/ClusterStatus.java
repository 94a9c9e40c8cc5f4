package io.pcc.cli.kubectl;

import static java.util.stream.Collectors.toMap;

import io.pcc.cache.report.Counter;
import io.pcc.cli.leader.LeaderClient;
import io.pcc.cli.show.HitRate;
import io.pcc.cli.show.Output;
import io.pcc.cli.show.StatsJson;
import io.pcc.crds.Units;
import io.pcc.mount.CommandException;
import io.pcc.proto.admin.BackendView;
import io.pcc.proto.admin.NodeView;
import io.pcc.proto.admin.Task;
import io.pcc.proto.admin.TaskAnswer;
import io.pcc.proto.control.GetStatsRequest;
import io.pcc.proto.control.Stats;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** A snapshot of each backend and node. Both text and structured output are built from it. */
record ClusterStatus(
    List<BackendView> backends, NodeResults nodeResults, boolean filtered, long takenAt) {
  /** One backend on one node. {@code stats} is null if the node returned none. */
  record MountStatus(BackendView backend, NodeView node, @Nullable Stats stats, String failure) {
    long count(Counter counter) {
      return stats == null ? 0 : stats.getCountersOrDefault(counter.key(), 0);
    }

    List<String> problems() {
      List<String> problems = new ArrayList<>();
      Stream.of(node.getMessage(), failure)
          .filter(text -> !text.isEmpty())
          .findFirst()
          .ifPresent(problems::add);
      if (stats != null && stats.getConflictsCount() > 0) {
        problems.add(
            Units.count(stats.getConflictsCount(), "conflict")
                + "; see kubectl pcc conflicts "
                + backend.getName());
      }
      return problems;
    }
  }

  static ClusterStatus snapshot(LeaderClient leader, String backend, NodeFilter nodes)
      throws CommandException {
    List<BackendView> backends = leader.view(backend);
    Task.Builder task =
        Task.newBuilder().setBackend(backend).setStats(GetStatsRequest.getDefaultInstance());
    return new ClusterStatus(
        backends,
        NodeResults.gather(leader, nodes.request(task)),
        nodes.isSet(),
        System.nanoTime());
  }

  List<MountStatus> mountsOf(BackendView backend) {
    Map<String, Stats> stats =
        nodeResults.succeeded().stream()
            .filter(answer -> answer.getBackend().equals(backend.getName()))
            .collect(toMap(TaskAnswer::getNode, TaskAnswer::getStats));
    Map<String, String> failures =
        nodeResults.failed().stream()
            .collect(toMap(TaskAnswer::getNode, TaskAnswer::getFailure, (first, _) -> first));
    return backend.getNodesList().stream()
        .map(
            node ->
                new MountStatus(
                    backend,
                    node,
                    stats.get(node.getName()),
                    failures.getOrDefault(node.getName(), "")))
        .filter(mount -> !filtered || mount.stats != null || !mount.failure.isEmpty())
        .toList();
  }

  Map<String, Object> json() {
    return Output.object(
        "backends",
        backends.stream()
            .map(
                backend ->
                    Output.object(
                        "name",
                        backend.getName(),
                        "ready",
                        backend.getReady(),
                        "reason",
                        backend.getReason(),
                        "message",
                        backend.getMessage(),
                        "nodes",
                        mountsOf(backend).stream().map(ClusterStatus::json).toList()))
            .toList(),
        "errors",
        nodeResults.failed().stream().map(NodeResults::failureOf).toList());
  }

  private static Map<String, Object> json(MountStatus mount) {
    NodeView node = mount.node;
    Map<String, Object> json =
        Output.object(
            "name",
            node.getName(),
            "state",
            node.getState(),
            "caching",
            node.getCaching(),
            "pods",
            node.getPods(),
            "problems",
            mount.problems());
    Stats stats = mount.stats;
    if (stats != null) {
      json.putAll(StatsJson.metrics(stats));
      json.putAll(
          Output.object(
              "hitRate",
              HitRate.of(stats).ratio(),
              "conflicts",
              stats.getConflictsCount(),
              "namespaces",
              stats.getTenantsList().stream()
                  .map(
                      usage ->
                          Output.object(
                              "name",
                              usage.getTenant(),
                              "usedBytes",
                              usage.getUsedBytes(),
                              "quotaBytes",
                              usage.getQuotaBytes() == 0 ? null : usage.getQuotaBytes()))
                  .toList()));
    }
    return json;
  }
}
