package io.pcc.controller.plan;

import static java.util.stream.Collectors.joining;

import io.pcc.controller.leases.CoordinatorSupervisor;
import io.pcc.proto.fleet.BackendReport;
import io.pcc.protocol.Overview;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The state of one backend on one node.
 *
 * @param revision the plan revision that the node should have
 * @param report null while the node's agent isn't connected
 * @param member null unless the coordinator has a record of the node
 */
public record BackendNode(
    String node,
    boolean shouldServe,
    boolean up,
    String revision,
    @Nullable BackendReport report,
    Overview.@Nullable Node member) {
  /** Whether readiness waits for this node. */
  public boolean isRequired() {
    return shouldServe && up;
  }

  public boolean isServing() {
    return report != null && report.getState() == BackendReport.State.STATE_SERVING;
  }

  public boolean hasAppliedPlan() {
    return report != null && isServing() && report.getRevision().equals(revision);
  }

  /** Whether the node is known to have no dirty file under the added or removed bypass rules. */
  public boolean isReadyForBypass() {
    return report == null ? !up && member == null : report.getRestoredRevision().equals(revision);
  }

  /** A node that is down with nothing dirty counts as retired: it cleans up when it returns. */
  public boolean hasRetired() {
    return member == null
        && (report == null ? !up : report.getState() == BackendReport.State.STATE_RETIRED);
  }

  public String state() {
    if (report == null) {
      return up ? "Unreachable" : "Down";
    }
    return switch (report.getState()) {
      case STATE_SERVING -> hasAppliedPlan() ? "Serving" : "Updating";
      case STATE_FAILED -> "Failed";
      case STATE_RETIRED -> "Retired";
      case STATE_WAITING, UNRECOGNIZED -> "Waiting";
    };
  }

  public String message() {
    String dirty = member == null ? "" : CoordinatorSupervisor.describeDirtyPaths(member);
    if (report == null
        || (report.getState() == BackendReport.State.STATE_RETIRED && member != null)) {
      return (report != null
              ? "the coordinator still has a record of it"
              : up ? "its agent doesn't report" : "it is down")
          + (dirty.isEmpty() ? "" : ", and it may have dirty files: " + dirty);
    }
    return Stream.concat(Stream.of(report.getMessage()), report.getWarningsList().stream())
        .filter(line -> !line.isEmpty())
        .collect(joining("; "));
  }
}
