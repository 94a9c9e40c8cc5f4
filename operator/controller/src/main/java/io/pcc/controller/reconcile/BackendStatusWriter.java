package io.pcc.controller.reconcile;

import static java.util.Objects.requireNonNullElse;

import io.pcc.controller.leases.CoordinatorSupervisor;
import io.pcc.controller.plan.BackendNode;
import io.pcc.crds.Units;
import io.pcc.crds.api.PccBackend;
import io.pcc.crds.api.PccBackendStatus;
import io.pcc.crds.api.StatusCondition;
import io.pcc.proto.fleet.BackendReport;
import io.pcc.protocol.Overview;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Writes a backend's status when it changes, and rate-limits writes in which only counters have
 * changed.
 */
public final class BackendStatusWriter {
  private static final long COUNTERS_INTERVAL = Duration.ofSeconds(5).toNanos();

  private record Written(PccBackendStatus status, long at) {}

  private final StatusWriter writer;
  private final String pod;

  /** Keyed by UID. The resource that a reconciler gets may be older than the last write. */
  private final Map<String, Written> written = new ConcurrentHashMap<>();

  public BackendStatusWriter(StatusWriter writer, String pod) {
    this.writer = writer;
    this.pod = pod;
  }

  void write(
      BackendHealth health,
      Optional<CoordinatorSupervisor.CoordinatorSnapshot> coordinator,
      List<Overview.Node> deleted) {
    PccBackend backend = health.backend();
    Written last = written.get(backend.getMetadata().getUid());
    PccBackendStatus before = last != null ? last.status : backend.getStatus();
    List<StatusCondition> conditions = before == null ? List.of() : before.conditions();
    long generation = backend.getMetadata().getGeneration();
    ReadyCondition readyCondition = health.readyCondition();
    List<PccBackendStatus.NodeState> nodes = health.nodes();
    List<PccBackendStatus.LostNode> lost =
        DeletedNodes.mergeLost(
            Optional.ofNullable(before).map(PccBackendStatus::lostNodes).orElse(List.of()),
            deleted,
            Instant.now());
    PccBackendStatus status =
        new PccBackendStatus(
            generation,
            readyCondition.toConditions(conditions, generation, Instant.now()),
            health.serving(),
            Units.bytes(nodes.stream().mapToLong(PccBackendStatus.NodeState::cachedBytes).sum()),
            Units.bytes(nodes.stream().mapToLong(PccBackendStatus.NodeState::dirtyBytes).sum()),
            health.plan() != null
                ? health.plan().agreedBypass()
                : before == null ? List.of() : before.bypass(),
            coordinator
                .map(
                    snapshot ->
                        new PccBackendStatus.CoordinatorStatus(pod, snapshot.address().toString()))
                .orElse(null),
            nodes,
            lost.isEmpty() ? null : lost);
    if (last == null
        || (!status.equals(last.status)
            && (System.nanoTime() - last.at > COUNTERS_INTERVAL
                || !significantFields(status).equals(significantFields(last.status))))) {
      writer.write(backend, status, conditions, readyCondition);
      written.put(backend.getMetadata().getUid(), new Written(status, System.nanoTime()));
    }
    for (BackendNode backendNode : health.backendNodes()) {
      BackendReport report =
          requireNonNullElse(backendNode.report(), BackendReport.getDefaultInstance());
      report
          .getWarningsList()
          .forEach(
              warning ->
                  writer.warn(
                      backend, "NodeWarning", "node " + backendNode.node() + ": " + warning));
      report
          .getConflictsList()
          .forEach(
              conflict ->
                  writer.warn(backend, "Conflict", "node " + backendNode.node() + ": " + conflict));
    }
  }

  void forget(PccBackend backend) {
    written.remove(backend.getMetadata().getUid());
  }

  private static List<Object> significantFields(PccBackendStatus status) {
    return List.of(
        status.conditions(),
        status.bypass(),
        Optional.ofNullable(status.coordinator()),
        Optional.ofNullable(status.lostNodes()),
        status.nodes().stream()
            .map(node -> List.of(node.name(), node.state(), node.caching()))
            .toList());
  }
}
