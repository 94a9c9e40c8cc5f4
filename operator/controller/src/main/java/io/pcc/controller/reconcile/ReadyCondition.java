package io.pcc.controller.reconcile;

import io.pcc.controller.spec.Problem;
import io.pcc.crds.api.StatusCondition;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.List;

/**
 * A resource's Ready condition, without its timestamps.
 *
 * @param fault the resource isn't ready, and won't be until somebody acts
 */
record ReadyCondition(boolean ready, boolean fault, String reason, String message) {
  static ReadyCondition ready(String reason, String message) {
    return new ReadyCondition(true, false, reason, message);
  }

  static ReadyCondition pending(String reason, String message) {
    return new ReadyCondition(false, false, reason, message);
  }

  static ReadyCondition fault(Problem problem) {
    return new ReadyCondition(false, true, problem.reason(), problem.message());
  }

  /** The transition time changes only when the status does. */
  List<StatusCondition> toConditions(List<StatusCondition> previous, long generation, Instant now) {
    String status = ready ? "True" : "False";
    String since =
        previous.stream()
            .filter(condition -> condition.status().equals(status))
            .map(StatusCondition::lastTransitionTime)
            .findFirst()
            .orElse(now.truncatedTo(ChronoUnit.SECONDS).toString());
    return List.of(new StatusCondition("Ready", status, reason, message, generation, since));
  }
}
