package io.pcc.controller.reconcile;

import io.pcc.controller.plan.Fleet;
import io.pcc.crds.api.PccBackend;
import io.pcc.protocol.Overview;
import java.util.List;

/**
 * Frees the leases of nodes whose Node is deleted: that is how an administrator says that one is
 * gone for good.
 */
public record DeletedNodes(Fleet fleet, StatusWriter events) {
  void release(PccBackend backend) {
    String name = backend.getMetadata().getName();
    for (Overview.Node member :
        fleet
            .coordinators()
            .of(name)
            .map(standing -> standing.members().values())
            .orElse(List.of())) {
      if (fleet.nodes().isDeleted(member.name())) {
        fleet
            .coordinators()
            .release(name, member)
            .filter(lost -> !lost.isEmpty())
            .ifPresent(
                lost ->
                    events.warn(
                        backend,
                        "DirtyFilesLost",
                        "node "
                            + member.name()
                            + " was deleted, and its leases are freed; it may have had dirty files: "
                            + lost));
      }
    }
  }
}
