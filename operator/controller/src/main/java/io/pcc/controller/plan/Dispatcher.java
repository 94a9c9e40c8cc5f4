package io.pcc.controller.plan;

import static java.util.Objects.requireNonNull;

import io.fabric8.kubernetes.api.model.Node;
import io.fabric8.kubernetes.api.model.Pod;
import io.fabric8.kubernetes.api.model.Volume;
import io.pcc.controller.leases.Coordinators;
import io.pcc.controller.spec.Obstacle;
import io.pcc.controller.spec.OriginSite;
import io.pcc.controller.spec.RuleBook;
import io.pcc.controller.spec.WarmupBook;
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
  public void dispatch(String authorities) {
    IdentityHashMap<Node, Orders.Builder> orders = new IdentityHashMap<>();
    fleet
        .agents()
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
                                    .setAuthorities(authorities)
                                    .setCordoned(
                                        Boolean.TRUE.equals(node.getSpec().getUnschedulable())))));
    for (PccBackend backend : fleet.resources().backends()) {
      String name = backend.getMetadata().getName();
      Optional<Coordinators.Standing> coordinator = fleet.coordinators().of(name);
      Plan plan = fleet.plans().of(backend).orElse(null);
      RuleBook rules = plan == null ? null : fleet.plans().rulesOf(plan);
      WarmupBook warmups = fleet.plans().warmupsOf(backend);
      orders.forEach(
          (node, all) -> {
            BackendOrder.Builder order =
                all.addBackendsBuilder()
                    .setName(name)
                    .setUid(backend.getMetadata().getUid())
                    .setRetiring(backend.isMarkedForDeletion())
                    .setCoordinator(
                        coordinator.map(standing -> standing.address().toString()).orElse(""))
                    .setForgotten(
                        backend.getSpec().refusesChanges()
                            || coordinator
                                .filter(
                                    standing ->
                                        !standing
                                            .members()
                                            .containsKey(node.getMetadata().getName()))
                                .isPresent());
            if (plan == null || rules == null) {
              order.setObstacle(
                  "the operator has no plan for it; see kubectl describe pccbackend " + name);
            } else {
              BackendPlan.Builder own =
                  plan.forNode(node)
                      .putAllRules(rules.byNamespace())
                      .setRulesRevision(rules.revision());
              order
                  .setObstacle(placeOrigin(plan, node, own))
                  .setPlan(own)
                  .putAllCredentials(plan.secret().login().entries())
                  .addAllWarmups(warmups.ordersFor(node));
            }
          });
    }
    orders.forEach((node, all) -> fleet.agents().send(node.getMetadata().getName(), all.build()));
  }

  /** Returns why the node has no origin, or no credentials for it; empty if it has both. */
  private String placeOrigin(Plan plan, Node node, BackendPlan.Builder own) {
    if (own.hasRemote()) {
      return plan.obstacle().map(Obstacle::message).orElse("");
    }
    OriginSite site = plan.origin();
    Obstacle obstacle = site.obstacle();
    // Running anchors are still usable, and a new agent needs one to take over a mount.
    if (obstacle != null && !obstacle.reason().equals(ANCHOR_REFUSED)) {
      return obstacle.message();
    }
    if (!site.nodes().match(node)) {
      return "the node is outside the node affinity of the " + site.name();
    }
    if (site.hostPath() != null) {
      own.setHostPath(site.hostPath());
      return "";
    }
    OriginSite.Anchor anchor = requireNonNull(site.anchor());
    // A label proves nothing, but a pod with this exact volume has the origin mounted, whoever created the pod.
    List<Pod> pods =
        fleet
            .nodes()
            .podsOn(node, "anchor")
            .filter(
                pod ->
                    pod.getMetadata().getNamespace().equals(anchor.namespace())
                        && !pod.isMarkedForDeletion()
                        && hasOnly(pod, anchor))
            .sorted(Comparator.comparing(pod -> pod.getMetadata().getCreationTimestamp()))
            .toList();
    Optional<Pod> running =
        pods.stream().filter(pod -> "Running".equals(pod.getStatus().getPhase())).findFirst();
    running.ifPresent(
        pod ->
            own.getAnchorBuilder()
                .setPodUid(pod.getMetadata().getUid())
                .setName(anchor.mountedAs()));
    if (running.isEmpty() && obstacle != null) {
      return obstacle.message();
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

  /** Another webhook may have added volumes, but none may have the name by which the agent finds the origin's. */
  private static boolean hasOnly(Pod pod, OriginSite.Anchor anchor) {
    List<Volume> volumes = pod.getSpec().getVolumes();
    return volumes.contains(anchor.volume())
        && volumes.stream()
            .allMatch(
                volume ->
                    volume.equals(anchor.volume()) || !volume.getName().equals(anchor.mountedAs()));
  }
}
