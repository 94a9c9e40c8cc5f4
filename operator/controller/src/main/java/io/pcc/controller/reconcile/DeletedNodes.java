package io.pcc.controller.reconcile;

import io.pcc.controller.leases.CoordinatorSupervisor;
import io.pcc.controller.plan.Fleet;
import io.pcc.crds.api.PccBackend;
import io.pcc.crds.api.PccBackendStatus.LostNode;
import io.pcc.protocol.Overview;
import java.lang.System.Logger.Level;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;

/**
 * Releases the leases of nodes whose Node object is deleted, which is how an administrator declares
 * a node permanently gone.
 */
public record DeletedNodes(Fleet fleet, StatusWriter events) {
  private static final System.Logger LOG = System.getLogger(DeletedNodes.class.getName());
  private static final int MAX_NODES = 10;
  private static final int MAX_PATHS = 100;

  /** The deleted nodes that the coordinator still waits for. */
  List<Overview.Node> of(String backend) {
    return fleet
        .coordinatorSupervisor()
        .membersOf(backend)
        .filter(
            member ->
                CoordinatorSupervisor.isLost(member) && fleet.nodes().isDeleted(member.name()))
        .toList();
  }

  /** Call only after the status lists their files, since the coordinator then forgets them. */
  void release(PccBackend backend, List<Overview.Node> deleted) {
    String name = backend.getMetadata().getName();
    for (Overview.Node member : deleted) {
      if (CoordinatorSupervisor.isLostOwner(member)) {
        LOG.log(
            Level.WARNING,
            "backend "
                + name
                + ": all that node "
                + member.name()
                + " may have had dirty: "
                + StatusWriter.oneLine(String.join(", ", pathsOf(member))));
      }
      fleet
          .coordinatorSupervisor()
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

  /** A status's lost nodes, plus the deleted nodes that it doesn't list yet. */
  static List<LostNode> mergeLost(List<LostNode> before, List<Overview.Node> deleted, Instant now) {
    List<LostNode> all = new ArrayList<>(before);
    for (Overview.Node member : deleted) {
      List<String> paths = pathsOf(member);
      List<String> kept = paths.stream().limit(MAX_PATHS).toList();
      if (!paths.isEmpty()
          && all.stream()
              .noneMatch(lost -> lost.name().equals(member.name()) && lost.paths().equals(kept))) {
        all.add(
            new LostNode(
                member.name(),
                now.truncatedTo(ChronoUnit.SECONDS).toString(),
                kept,
                paths.size() - kept.size()));
      }
    }
    return List.copyOf(all.subList(Math.max(0, all.size() - MAX_NODES), all.size()));
  }

  private static List<String> pathsOf(Overview.Node member) {
    return member.intent().everything()
        ? List.of("/")
        : member.intent().scopes().values().stream().sorted().toList();
  }
}
