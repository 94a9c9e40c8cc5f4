package io.pcc.controller.plan;

import static java.util.Objects.requireNonNull;

import io.fabric8.kubernetes.api.model.Node;
import io.fabric8.kubernetes.api.model.Pod;
import io.fabric8.kubernetes.api.model.Volume;
import io.pcc.controller.leases.CoordinatorSupervisor;
import io.pcc.controller.spec.BackendRules;
import io.pcc.controller.spec.BackendWarmups;
import io.pcc.controller.spec.OriginLocation;
import io.pcc.controller.spec.Problem;
import io.pcc.crds.api.PccBackend;
import io.pcc.proto.fleet.BackendOrder;
import io.pcc.proto.fleet.BackendPlan;
import io.pcc.proto.fleet.Orders;
import java.util.Comparator;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Optional;

/** Computes each node's orders, and sends those that have changed. */
public final class Dispatcher {
  public static final String ANCHOR_REFUSED = "AnchorRefused";

  private final Fleet fleet;

  public Dispatcher(Fleet fleet) {
    this.fleet = fleet;
  }

  /** {@code caBundle} holds the CA certificates, in PEM. */
  public void dispatch(String caBundle) {
    IdentityHashMap<Node, Orders.Builder> orders = new IdentityHashMap<>();
    fleet
        .agentRegistry()
        .nodes()
        .forEach(
            name ->
                fleet
                    .nodes()
                    .named(name)
                    .ifPresent(
                        node ->
                            orders.put(
                                node,
                                Orders.newBuilder()
                                    .setAuthorities(caBundle)
                                    .setCordoned(
                                        Boolean.TRUE.equals(node.getSpec().getUnschedulable())))));
    for (PccBackend backend : fleet.resourceCache().backends()) {
      String name = backend.getMetadata().getName();
      Optional<CoordinatorSupervisor.CoordinatorSnapshot> coordinator =
          fleet.coordinatorSupervisor().of(name);
      Plan plan = fleet.planStore().of(backend).orElse(null);
      BackendRules rules = plan == null ? null : fleet.planStore().rulesOf(plan);
      BackendWarmups warmups = fleet.planStore().warmupsOf(backend);
      orders.forEach(
          (node, nodeOrders) -> {
            BackendOrder.Builder order =
                nodeOrders
                    .addBackendsBuilder()
                    .setName(name)
                    .setUid(backend.getMetadata().getUid())
                    .setRetiring(backend.isMarkedForDeletion())
                    .setCoordinator(
                        coordinator.map(snapshot -> snapshot.address().toString()).orElse(""))
                    .setForgotten(
                        backend.getSpec().refusesChanges()
                            || coordinator
                                .filter(
                                    snapshot ->
                                        !snapshot
                                            .members()
                                            .containsKey(node.getMetadata().getName()))
                                .isPresent());
            if (plan == null || rules == null) {
              order.setObstacle(
                  "the operator has no plan for it; see kubectl describe pccbackend " + name);
            } else {
              BackendPlan.Builder nodePlan =
                  plan.forNode(node)
                      .putAllRules(rules.byNamespace())
                      .setRulesRevision(rules.revision());
              order
                  .setObstacle(resolveOrigin(plan, node, nodePlan))
                  .setPlan(nodePlan)
                  .putAllCredentials(plan.secret().login().entries())
                  .addAllWarmups(warmups.ordersFor(node));
            }
          });
    }
    orders.forEach(
        (node, nodeOrders) ->
            fleet.agentRegistry().send(node.getMetadata().getName(), nodeOrders.build()));
  }

  /** Returns why the node has no origin, or no credentials for it; empty if it has both. */
  private String resolveOrigin(Plan plan, Node node, BackendPlan.Builder nodePlan) {
    if (nodePlan.hasRemote()) {
      return plan.problem().map(Problem::message).orElse("");
    }
    OriginLocation location = plan.origin();
    Problem problem = location.problem();
    // Running anchors are still usable, and a new agent needs one to take over a mount.
    if (problem != null && !problem.reason().equals(ANCHOR_REFUSED)) {
      return problem.message();
    }
    if (!location.nodes().match(node)) {
      return "the node is outside the node affinity of the " + location.name();
    }
    if (location.hostPath() != null) {
      nodePlan.setHostPath(location.hostPath());
      return "";
    }
    OriginLocation.Anchor anchor = requireNonNull(location.anchor());
    // A label proves nothing, but a pod with this exact volume has the origin mounted, whoever
    // created the pod.
    List<Pod> pods =
        fleet
            .nodes()
            .podsOn(node, "anchor")
            .filter(
                pod ->
                    pod.getMetadata().getNamespace().equals(anchor.namespace())
                        && !pod.isMarkedForDeletion()
                        && hasAnchorVolume(pod, anchor))
            .sorted(Comparator.comparing(pod -> pod.getMetadata().getCreationTimestamp()))
            .toList();
    Optional<Pod> running =
        pods.stream().filter(pod -> "Running".equals(pod.getStatus().getPhase())).findFirst();
    running.ifPresent(
        pod ->
            nodePlan
                .getAnchorBuilder()
                .setPodUid(pod.getMetadata().getUid())
                .setName(anchor.mountedAs()));
    if (running.isEmpty() && problem != null) {
      return problem.message();
    }
    return running.isPresent()
        ? ""
        : "the anchor has yet to mount the origin; see kubectl -n "
            + anchor.namespace()
            + " describe "
            + (pods.isEmpty()
                ? "daemonset " + anchorName(plan.name())
                : "pod " + pods.getFirst().getMetadata().getName());
  }

  public static String anchorName(String backend) {
    return "pcc-anchor-" + backend;
  }

  /**
   * Another webhook may have added volumes, but none may have the name by which the agent finds the
   * origin's.
   */
  private static boolean hasAnchorVolume(Pod pod, OriginLocation.Anchor anchor) {
    List<Volume> volumes = pod.getSpec().getVolumes();
    return volumes.contains(anchor.volume())
        && volumes.stream()
            .allMatch(
                volume ->
                    volume.equals(anchor.volume()) || !volume.getName().equals(anchor.mountedAs()));
  }
}
