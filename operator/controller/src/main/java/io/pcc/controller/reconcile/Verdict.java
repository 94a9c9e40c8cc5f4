package io.pcc.controller.reconcile;

import io.pcc.controller.spec.Obstacle;
import io.pcc.crds.api.StatusCondition;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.List;

/**
 * A resource's Ready condition, without its timestamps.
 *
 * @param fault the resource isn't ready, and won't be until somebody acts
 */
record Verdict(boolean ready, boolean fault, String reason, String message) {
  static Verdict ready(String reason, String message) {
    return new Verdict(true, false, reason, message);
  }

  static Verdict pending(String reason, String message) {
    return new Verdict(false, false, reason, message);
  }

  static Verdict fault(Obstacle obstacle) {
    return new Verdict(false, true, obstacle.reason(), obstacle.message());
  }

  /** The transition time changes only when the status does. */
  List<StatusCondition> after(List<StatusCondition> earlier, long generation, Instant now) {
    String status = ready ? "True" : "False";
    String since =
        earlier.stream()
            .filter(condition -> condition.status().equals(status))
            .map(StatusCondition::lastTransitionTime)
            .findFirst()
            .orElse(now.truncatedTo(ChronoUnit.SECONDS).toString());
    return List.of(new StatusCondition("Ready", status, reason, message, generation, since));
  }
}
