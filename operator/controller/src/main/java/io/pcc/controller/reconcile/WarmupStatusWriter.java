package io.pcc.controller.reconcile;

import static java.util.stream.Collectors.groupingBy;

import io.fabric8.kubernetes.client.KubernetesClientException;
import io.pcc.controller.plan.BackendNode;
import io.pcc.controller.plan.Fleet;
import io.pcc.controller.spec.BackendWarmups;
import io.pcc.controller.spec.Problem;
import io.pcc.controller.view.ResourceCache;
import io.pcc.crds.Units;
import io.pcc.crds.api.CacheWarmup;
import io.pcc.crds.api.CacheWarmupStatus;
import io.pcc.crds.api.StatusCondition;
import io.pcc.proto.fleet.WarmupReport;
import java.lang.System.Logger.Level;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.TreeMap;

/** Reports each CacheWarmup's progress on its nodes. The dispatcher sends the warm-ups. */
public record WarmupStatusWriter(Fleet fleet, StatusWriter writer) {
  private static final System.Logger LOG = System.getLogger(WarmupStatusWriter.class.getName());

  public void updateAll() {
    fleet.resourceCache().warmups().stream()
        .collect(groupingBy(warmup -> warmup.getSpec().backend()))
        .forEach(this::update);
  }

  private void update(String backend, List<CacheWarmup> warmups) {
    if (fleet.resourceCache().backend(backend).isEmpty()) {
      warmups.forEach(
          warmup ->
              write(warmup, List.of(), ReadyCondition.fault(Problem.unknownBackend(backend))));
    }
    fleet
        .resourceCache()
        .backend(backend)
        .flatMap(fleet.planStore()::of)
        .ifPresent(
            plan -> {
              BackendWarmups backendWarmups =
                  BackendWarmups.of(backend, plan.settings().getAllowedNamespacesList(), warmups);
              List<BackendNode> backendNodes = fleet.nodesOf(backend, plan);
              for (BackendWarmups.Entry entry : backendWarmups.accepted()) {
                List<CacheWarmupStatus.NodeProgress> nodes =
                    backendNodes.stream()
                        .filter(
                            backendNode ->
                                (backendNode.isRequired()
                                        || entry.warm().containsKey(backendNode.node()))
                                    && fleet
                                        .nodes()
                                        .named(backendNode.node())
                                        .filter(plan::caches)
                                        .filter(entry::selects)
                                        .isPresent())
                        .map(backendNode -> progressOf(entry, backendNode))
                        .toList();
                write(entry.warmup(), nodes, readinessOf(nodes));
              }
              for (CacheWarmup warmup : warmups) {
                Problem rejection = backendWarmups.rejected().get(ResourceCache.revisionOf(warmup));
                if (rejection != null) {
                  write(
                      warmup,
                      List.copyOf(new TreeMap<>(BackendWarmups.warmNodes(warmup)).values()),
                      ReadyCondition.fault(rejection));
                }
              }
            });
  }

  private static CacheWarmupStatus.NodeProgress progressOf(
      BackendWarmups.Entry entry, BackendNode backendNode) {
    CacheWarmupStatus.NodeProgress warm = entry.warm().get(backendNode.node());
    if (warm != null) {
      return warm;
    }
    WarmupReport report =
        Optional.ofNullable(backendNode.report()).stream()
            .flatMap(backendReport -> backendReport.getWarmupsList().stream())
            .filter(each -> each.getRevision().equals(entry.order().getRevision()))
            .findFirst()
            .orElse(WarmupReport.newBuilder().setMessage(backendNode.message()).build());
    String state =
        switch (report.getState()) {
          case STATE_WARMING -> "Warming";
          case STATE_WARM -> BackendWarmups.WARM;
          case STATE_FAILED -> "Failed";
          case STATE_PENDING, UNRECOGNIZED -> "Pending";
        };
    return new CacheWarmupStatus.NodeProgress(
        backendNode.node(),
        state,
        StatusWriter.truncate(report.getMessage()),
        report.getDoneBytes(),
        report.getTotalBytes(),
        report.getDoneFiles(),
        report.getTotalFiles());
  }

  private static ReadyCondition readinessOf(List<CacheWarmupStatus.NodeProgress> nodes) {
    if (nodes.isEmpty()) {
      return ReadyCondition.pending(
          "NoNodes", "no node that is chosen, and is up, caches the backend");
    }
    long remaining = nodes.size() - countWarm(nodes);
    return nodes.stream()
        .filter(node -> node.state().equals("Failed"))
        .findFirst()
        .map(
            node ->
                ReadyCondition.fault(
                    new Problem("NodeFailed", "node " + node.name() + ": " + node.message())))
        .orElse(
            remaining == 0
                ? ReadyCondition.ready(
                    "Warm", "the files are on " + Units.count(nodes.size(), "node"))
                : ReadyCondition.pending(
                    "Warming", "it waits for " + Units.count(remaining, "node")));
  }

  private static long countWarm(List<CacheWarmupStatus.NodeProgress> nodes) {
    return nodes.stream().filter(node -> node.state().equals(BackendWarmups.WARM)).count();
  }

  private static double fractionDone(CacheWarmupStatus.NodeProgress node) {
    return node.state().equals(BackendWarmups.WARM)
        ? 1
        : Math.min(0.99, node.doneBytes() / Math.max(1.0, (double) node.totalBytes()));
  }

  private void write(
      CacheWarmup warmup,
      List<CacheWarmupStatus.NodeProgress> nodes,
      ReadyCondition readyCondition) {
    CacheWarmupStatus before = warmup.getStatus();
    List<StatusCondition> conditions = before == null ? List.of() : before.conditions();
    long generation = warmup.getMetadata().getGeneration();
    CacheWarmupStatus status =
        new CacheWarmupStatus(
            generation,
            readyCondition.toConditions(conditions, generation, Instant.now()),
            countWarm(nodes) + "/" + nodes.size(),
            (int)
                    (100
                        * nodes.stream()
                            .mapToDouble(WarmupStatusWriter::fractionDone)
                            .average()
                            .orElse(0))
                + "%",
            nodes);
    try {
      if (!status.equals(before)) {
        writer.write(warmup, status, conditions, readyCondition);
      }
    } catch (KubernetesClientException e) {
      LOG.log(
          Level.WARNING,
          "cannot write the status of CacheWarmup "
              + warmup.getMetadata().getName()
              + ": "
              + e.getMessage());
    }
  }
}
