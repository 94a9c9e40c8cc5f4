package io.pcc.controller.reconcile;

import static java.util.Objects.requireNonNullElse;

import io.pcc.controller.leases.Coordinators;
import io.pcc.controller.plan.Post;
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

/** Writes a backend's status when it changes, and rate-limits writes in which only counters have changed. */
public final class BackendStatuses {
  private static final long FIGURES_EVERY = Duration.ofSeconds(5).toNanos();

  private record Written(PccBackendStatus status, long at) {}

  private final StatusWriter writer;
  private final String pod;

  /** Keyed by UID. The resource that a reconciler gets may be older than the last write. */
  private final Map<String, Written> written = new ConcurrentHashMap<>();

  public BackendStatuses(StatusWriter writer, String pod) {
    this.writer = writer;
    this.pod = pod;
  }

  void write(
      BackendReview review,
      Optional<Coordinators.Standing> coordinator,
      List<Overview.Node> deleted) {
    PccBackend backend = review.backend();
    Written last = written.get(backend.getMetadata().getUid());
    PccBackendStatus before = last != null ? last.status : backend.getStatus();
    List<StatusCondition> conditions = before == null ? List.of() : before.conditions();
    long generation = backend.getMetadata().getGeneration();
    Verdict verdict = review.verdict();
    List<PccBackendStatus.NodeState> nodes = review.nodes();
    List<PccBackendStatus.LostNode> lost =
        DeletedNodes.noted(
            Optional.ofNullable(before).map(PccBackendStatus::lostNodes).orElse(List.of()),
            deleted,
            Instant.now());
    PccBackendStatus status =
        new PccBackendStatus(
            generation,
            verdict.after(conditions, generation, Instant.now()),
            review.serving(),
            Units.bytes(nodes.stream().mapToLong(PccBackendStatus.NodeState::cachedBytes).sum()),
            Units.bytes(nodes.stream().mapToLong(PccBackendStatus.NodeState::dirtyBytes).sum()),
            review.plan() != null
                ? review.plan().agreedBypass()
                : before == null ? List.of() : before.bypass(),
            coordinator
                .map(
                    standing ->
                        new PccBackendStatus.CoordinatorStatus(pod, standing.address().toString()))
                .orElse(null),
            nodes,
            lost.isEmpty() ? null : lost);
    if (last == null
        || (!status.equals(last.status)
            && (System.nanoTime() - last.at > FIGURES_EVERY
                || !essence(status).equals(essence(last.status))))) {
      writer.write(backend, status, conditions, verdict);
      written.put(backend.getMetadata().getUid(), new Written(status, System.nanoTime()));
    }
    for (Post post : review.posts()) {
      BackendReport report = requireNonNullElse(post.report(), BackendReport.getDefaultInstance());
      report
          .getWarningsList()
          .forEach(
              warning ->
                  writer.warn(backend, "NodeWarning", "node " + post.node() + ": " + warning));
      report
          .getConflictsList()
          .forEach(
              conflict ->
                  writer.warn(backend, "Conflict", "node " + post.node() + ": " + conflict));
    }
  }

  void forget(PccBackend backend) {
    written.remove(backend.getMetadata().getUid());
  }

  private static List<Object> essence(PccBackendStatus status) {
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
