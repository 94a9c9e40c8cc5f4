package io.pcc.controller.reconcile;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;
import static java.util.stream.Collectors.joining;

import io.pcc.controller.plan.BackendNode;
import io.pcc.controller.plan.Plan;
import io.pcc.controller.spec.Problem;
import io.pcc.crds.Units;
import io.pcc.crds.api.PccBackend;
import io.pcc.crds.api.PccBackendStatus;
import io.pcc.proto.fleet.BackendReport;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Derives a backend's health from its nodes' reports.
 *
 * @param problem the problem that the reconciler itself found, if any
 */
record BackendHealth(
    PccBackend backend,
    @Nullable Plan plan,
    List<BackendNode> backendNodes,
    @Nullable Problem problem) {
  private static final int MAX_NODES_SHOWN = 3;

  ReadyCondition readyCondition() {
    if (backend.isMarkedForDeletion()) {
      return ReadyCondition.pending(
          "Deleting",
          problem != null
              ? problem.message()
              : waitsFor(backendNode -> !backendNode.hasRetired())
                  .orElse("every node has let go of it"));
    }
    if (problem != null || plan == null) {
      return ReadyCondition.fault(requireNonNull(problem));
    }
    if (plan.problem().isPresent()) {
      return ReadyCondition.fault(plan.problem().get());
    }
    if (requiredNodes().isEmpty()) {
      return ReadyCondition.fault(
          new Problem("NoNodes", "no node that is up has an agent and can mount the origin"));
    }
    Optional<String> failed = describe(backendNode -> backendNode.state().equals("Failed"));
    if (failed.isPresent()) {
      return ReadyCondition.fault(new Problem("NodeFailed", failed.get()));
    }
    return waitsFor(backendNode -> backendNode.isRequired() && !backendNode.hasAppliedPlan())
        .or(
            () ->
                plan.isChangingBypass()
                    ? waitsFor(backendNode -> !backendNode.isReadyForBypass())
                        .or(() -> Optional.of("the bypass rules are changing"))
                    : Optional.empty())
        .map(message -> ReadyCondition.pending("NodesPending", message))
        .orElse(
            ReadyCondition.ready(
                "Serving", "it is served by " + Units.count(requiredNodes().size(), "node")));
  }

  String serving() {
    return requiredNodes().stream().filter(BackendNode::isServing).count()
        + "/"
        + requiredNodes().size();
  }

  List<PccBackendStatus.NodeState> nodes() {
    return backendNodes.stream()
        .map(
            backendNode -> {
              BackendReport report =
                  requireNonNullElse(backendNode.report(), BackendReport.getDefaultInstance());
              return new PccBackendStatus.NodeState(
                  backendNode.node(),
                  backendNode.state(),
                  StatusWriter.truncate(backendNode.message()),
                  report.getCaching(),
                  report.getPassthrough(),
                  report.getPods(),
                  report.getCachedBytes(),
                  report.getDirtyBytes(),
                  report.getDirtyFiles());
            })
        .toList();
  }

  private List<BackendNode> requiredNodes() {
    return backendNodes.stream().filter(BackendNode::isRequired).toList();
  }

  private Optional<String> waitsFor(Predicate<BackendNode> pending) {
    return describe(pending).map(nodes -> "it waits for " + nodes);
  }

  private Optional<String> describe(Predicate<BackendNode> filter) {
    List<BackendNode> found = backendNodes.stream().filter(filter).toList();
    return found.isEmpty()
        ? Optional.empty()
        : Optional.of(
            found.stream().limit(MAX_NODES_SHOWN).map(BackendHealth::line).collect(joining(", "))
                + (found.size() > MAX_NODES_SHOWN
                    ? " and " + (found.size() - MAX_NODES_SHOWN) + " more"
                    : ""));
  }

  private static String line(BackendNode backendNode) {
    long dirty = backendNode.report() == null ? 0 : backendNode.report().getDirtyFiles();
    String detail =
        Stream.of(backendNode.message(), dirty == 0 ? "" : Units.count(dirty, "dirty file"))
            .filter(part -> !part.isEmpty())
            .collect(joining("; "));
    return "node "
        + backendNode.node()
        + (detail.isEmpty() ? "" : " (" + StatusWriter.truncate(detail) + ")");
  }
}
