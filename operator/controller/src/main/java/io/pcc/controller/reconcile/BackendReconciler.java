package io.pcc.controller.reconcile;

import io.javaoperatorsdk.operator.api.reconciler.Cleaner;
import io.javaoperatorsdk.operator.api.reconciler.Context;
import io.javaoperatorsdk.operator.api.reconciler.ControllerConfiguration;
import io.javaoperatorsdk.operator.api.reconciler.DeleteControl;
import io.javaoperatorsdk.operator.api.reconciler.EventSourceContext;
import io.javaoperatorsdk.operator.api.reconciler.Reconciler;
import io.javaoperatorsdk.operator.api.reconciler.UpdateControl;
import io.javaoperatorsdk.operator.processing.event.ResourceID;
import io.javaoperatorsdk.operator.processing.event.source.EventSource;
import io.javaoperatorsdk.operator.processing.event.source.inbound.SimpleInboundEventSource;
import io.javaoperatorsdk.operator.processing.retry.GradualRetry;
import io.pcc.controller.plan.Fleet;
import io.pcc.controller.plan.Plan;
import io.pcc.controller.plan.Post;
import io.pcc.controller.spec.Obstacle;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.api.PccBackend;
import io.pcc.protocol.Overview;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Reconciles a backend, and blocks its deletion until no node has state for it. */
@ControllerConfiguration(name = "pccbackend", finalizerName = "pcc.io/restore")
@GradualRetry(initialInterval = 500, maxInterval = 5000, maxAttempts = -1)
public final class BackendReconciler implements Reconciler<PccBackend>, Cleaner<PccBackend> {
  private final Planner planner;
  private final Fleet fleet;
  private final BackendStatuses statuses;
  private final DeletedNodes deletedNodes;
  private final SimpleInboundEventSource<PccBackend> reviews = new SimpleInboundEventSource<>();

  public BackendReconciler(
      Planner planner, Fleet fleet, BackendStatuses statuses, DeletedNodes deletedNodes) {
    this.planner = planner;
    this.fleet = fleet;
    this.statuses = statuses;
    this.deletedNodes = deletedNodes;
  }

  public void reviewAll() {
    fleet
        .resources()
        .backends()
        .forEach(backend -> reviews.propagateEvent(ResourceID.fromResource(backend)));
  }

  /** Cleans up after backends whose finalizer was removed. Their coordinator records are kept, since they may list dirty files. */
  public void removeLeftovers() {
    Stream.concat(fleet.plans().names().stream(), fleet.coordinators().backends().stream())
        .filter(name -> fleet.resources().backend(name).isEmpty())
        .forEach(
            name -> {
              fleet.coordinators().stop(name);
              fleet.plans().remove(name);
            });
    planner.deleteAnchorsWithoutBackend();
  }

  @Override
  public List<EventSource<?, PccBackend>> prepareEventSources(
      EventSourceContext<PccBackend> context) {
    return List.of(reviews);
  }

  @Override
  public UpdateControl<PccBackend> reconcile(PccBackend backend, Context<PccBackend> context) {
    var _ = run(backend);
    return UpdateControl.noUpdate();
  }

  @Override
  public DeleteControl cleanup(PccBackend backend, Context<PccBackend> context) {
    if (!run(backend)) {
      return DeleteControl.noFinalizerRemoval();
    }
    String name = backend.getMetadata().getName();
    fleet.coordinators().stop(name);
    fleet.coordinators().deleteRecords(name);
    planner.forget(name);
    statuses.forget(backend);
    return DeleteControl.defaultDelete();
  }

  /** Returns whether every node has retired the backend. */
  private boolean run(PccBackend backend) {
    String name = backend.getMetadata().getName();
    // The coordinator comes first: running pods need it, whatever is wrong with the spec.
    Obstacle obstacle = hasCoordinator(backend) ? tendCoordinator(backend) : null;
    boolean recordsKnown = obstacle == null;
    Plan last = fleet.plans().of(backend).orElse(null);
    Plan plan = last;
    try {
      plan = planner.plan(backend);
    } catch (InvalidInputException e) {
      obstacle = Obstacle.invalid(e);
    }
    if (plan != null
        && plan.isChangingBypass()
        && recordsKnown
        && fleet.postsOf(name, plan).stream().allMatch(Post::isReadyForBypass)) {
      plan = plan.withBypassAgreed();
    }
    List<Post> posts = fleet.postsOf(name, plan);
    if (!backend.getSpec().needsCoordinator()
        && obstacle == null
        && fleet.coordinators().of(name).isPresent()
        && posts.stream().allMatch(Post::hasTakenPlan)) {
      fleet.coordinators().stop(name);
      fleet.coordinators().deleteRecords(name);
    }
    List<Overview.Node> deleted = recordsKnown ? deletedNodes.of(name) : List.of();
    // Bypass rules are stored in the status before any node is told that they are agreed.
    statuses.write(
        new BackendReview(backend, plan, posts, obstacle), fleet.coordinators().of(name), deleted);
    if (plan != null && !plan.equals(last)) {
      fleet.plans().put(plan);
    }
    deletedNodes.release(backend, deleted);
    return recordsKnown && posts.stream().allMatch(Post::hasRetired);
  }

  /** After {@code peers} is turned off, the mounts that pods still use need their coordinator. */
  private boolean hasCoordinator(PccBackend backend) {
    return backend.getSpec().needsCoordinator()
        || fleet.coordinators().of(backend.getMetadata().getName()).isPresent()
        || (backend.getStatus() != null && backend.getStatus().coordinator() != null);
  }

  private @Nullable Obstacle tendCoordinator(PccBackend backend) {
    try {
      fleet.coordinators().tend(backend.getMetadata().getName());
      return null;
    } catch (IOException | UncheckedIOException | IllegalStateException e) {
      return new Obstacle("NoCoordinator", "the coordinator can't run: " + e.getMessage());
    }
  }
}
