package io.pcc.controller.reconcile;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.pcc.controller.plan.Dispatcher;
import io.pcc.controller.plan.Plan;
import io.pcc.controller.plan.PlanStore;
import io.pcc.controller.spec.BackendSpecs;
import io.pcc.controller.spec.OriginLocation;
import io.pcc.controller.spec.OriginSecret;
import io.pcc.controller.spec.Problem;
import io.pcc.controller.view.Installation;
import io.pcc.controller.view.ResourceCache;
import io.pcc.crds.api.PccBackend;
import io.pcc.crds.api.PccBackendStatus;
import io.pcc.proto.fleet.BackendPlan;
import java.net.HttpURLConnection;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;

/** Turns a backend into a plan, and creates the anchors that the plan needs. */
public final class Planner {
  private static final long PLAN_TTL = Duration.ofSeconds(30).toNanos();
  private static final long SECRET_TTL = Duration.ofSeconds(4).toNanos();
  private static final long PROBLEM_TTL = Duration.ofSeconds(2).toNanos();

  private final KubernetesClient client;
  private final Installation installation;
  private final PlanStore planStore;
  private final AnchorDaemonSets anchorDaemonSets;
  private final Map<String, Long> plannedAt = new ConcurrentHashMap<>();

  public Planner(
      KubernetesClient client,
      Installation installation,
      PlanStore planStore,
      AnchorDaemonSets anchorDaemonSets) {
    this.client = client;
    this.installation = installation;
    this.planStore = planStore;
    this.anchorDaemonSets = anchorDaemonSets;
  }

  /**
   * Claims and Secrets aren't watched, so a plan is rebuilt periodically. The caller publishes it.
   *
   * @throws InvalidInputException if the spec is invalid
   */
  Plan plan(PccBackend backend) {
    String name = backend.getMetadata().getName();
    Plan last = planStore.of(backend).orElse(null);
    if (last != null
        && ResourceCache.revisionOf(last.backend()).equals(ResourceCache.revisionOf(backend))
        && System.nanoTime() - plannedAt.getOrDefault(name, 0L) < ttlOf(last)) {
      return last;
    }
    // A backend that is being deleted must get its plan, even if the host roots have since changed.
    BackendPlan settings =
        BackendSpecs.settings(
            backend.getSpec(),
            backend.isMarkedForDeletion() ? List.of("/") : installation.hostRoots());
    OriginLocation origin =
        applyAnchors(name, OriginLocation.find(client, installation, backend.getSpec()));
    OriginSecret secret =
        OriginSecret.find(client, installation.namespace(), backend.getSpec().origin());
    plannedAt.put(name, System.nanoTime());
    return new Plan(
        backend,
        settings,
        origin,
        secret,
        last != null
            ? last.agreedBypass()
            : storedBypass(backend).orElse(settings.getBypassList()));
  }

  void forget(String backend) {
    anchorDaemonSets.delete(backend::equals);
    planStore.remove(backend);
    plannedAt.remove(backend);
  }

  /** The informer cache may be stale, so this asks the API server. */
  void deleteAnchorsWithoutBackend() {
    anchorDaemonSets.delete(
        name -> client.resources(PccBackend.class).withName(name).get() == null);
  }

  private static long ttlOf(Plan plan) {
    if (plan.problem().isPresent()) {
      return PROBLEM_TTL;
    }
    return plan.settings().getRemote().getHasSecret() ? SECRET_TTL : PLAN_TTL;
  }

  private OriginLocation applyAnchors(String backend, OriginLocation location) {
    try {
      if (location.anchor() != null) {
        anchorDaemonSets.apply(backend, location.anchor(), location.nodes());
      }
      return location;
    } catch (KubernetesClientException e) {
      if (e.getStatus() == null || e.getCode() >= HttpURLConnection.HTTP_INTERNAL_ERROR) {
        throw e;
      }
      return new OriginLocation(
          location.name(),
          null,
          location.anchor(),
          location.nodes(),
          new Problem(
              Dispatcher.ANCHOR_REFUSED, "cannot make the anchor: " + e.getStatus().getMessage()));
    }
  }

  /**
   * The bypass rules that the previous leader agreed, read from the API server and not from a stale
   * cache.
   */
  private Optional<List<String>> storedBypass(PccBackend backend) {
    return Optional.ofNullable(client.resource(backend).get())
        .map(PccBackend::getStatus)
        .map(PccBackendStatus::bypass);
  }
}
