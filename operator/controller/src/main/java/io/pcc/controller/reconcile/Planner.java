package io.pcc.controller.reconcile;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.pcc.controller.plan.Dispatcher;
import io.pcc.controller.plan.Plan;
import io.pcc.controller.plan.Plans;
import io.pcc.controller.spec.BackendSpecs;
import io.pcc.controller.spec.Obstacle;
import io.pcc.controller.spec.OriginSecret;
import io.pcc.controller.spec.OriginSite;
import io.pcc.controller.view.Installation;
import io.pcc.controller.view.Resources;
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
  private static final long TRUSTS_ORIGIN = Duration.ofSeconds(30).toNanos();
  private static final long TRUSTS_SECRET = Duration.ofSeconds(4).toNanos();
  private static final long TRUSTS_OBSTACLE = Duration.ofSeconds(2).toNanos();

  private final KubernetesClient client;
  private final Installation installation;
  private final Plans plans;
  private final Anchors anchors;
  private final Map<String, Long> plannedAt = new ConcurrentHashMap<>();

  public Planner(KubernetesClient client, Installation installation, Plans plans, Anchors anchors) {
    this.client = client;
    this.installation = installation;
    this.plans = plans;
    this.anchors = anchors;
  }

  /**
   * Claims and Secrets aren't watched, so a plan is rebuilt periodically. The caller publishes it.
   *
   * @throws InvalidInputException if the spec is invalid
   */
  Plan plan(PccBackend backend) {
    String name = backend.getMetadata().getName();
    Plan last = plans.of(backend).orElse(null);
    if (last != null
        && Resources.revisionOf(last.backend()).equals(Resources.revisionOf(backend))
        && System.nanoTime() - plannedAt.getOrDefault(name, 0L) < trustIn(last)) {
      return last;
    }
    // A backend that is being deleted must get its plan, even if the host roots have since changed.
    BackendPlan settings =
        BackendSpecs.settings(
            backend.getSpec(),
            backend.isMarkedForDeletion() ? List.of("/") : installation.hostRoots());
    OriginSite origin = anchored(name, OriginSite.find(client, installation, backend.getSpec()));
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
    anchors.delete(backend::equals);
    plans.remove(backend);
    plannedAt.remove(backend);
  }

  /** The informer cache may be stale, so this asks the API server. */
  void deleteAnchorsWithoutBackend() {
    anchors.delete(name -> client.resources(PccBackend.class).withName(name).get() == null);
  }

  private static long trustIn(Plan plan) {
    if (plan.obstacle().isPresent()) {
      return TRUSTS_OBSTACLE;
    }
    return plan.settings().getRemote().getHasSecret() ? TRUSTS_SECRET : TRUSTS_ORIGIN;
  }

  private OriginSite anchored(String backend, OriginSite site) {
    try {
      if (site.anchor() != null) {
        anchors.apply(backend, site.anchor(), site.nodes());
      }
      return site;
    } catch (KubernetesClientException e) {
      if (e.getStatus() == null || e.getCode() >= HttpURLConnection.HTTP_INTERNAL_ERROR) {
        throw e;
      }
      return new OriginSite(
          site.name(),
          null,
          site.anchor(),
          site.nodes(),
          new Obstacle(
              Dispatcher.ANCHOR_REFUSED, "cannot make the anchor: " + e.getStatus().getMessage()));
    }
  }

  /** The bypass rules that the previous leader agreed, read from the API server and not from a stale cache. */
  private Optional<List<String>> storedBypass(PccBackend backend) {
    return Optional.ofNullable(client.resource(backend).get())
        .map(PccBackend::getStatus)
        .map(PccBackendStatus::bypass);
  }
}
