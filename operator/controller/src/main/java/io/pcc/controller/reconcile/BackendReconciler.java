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
import io.pcc.controller.plan.BackendNode;
import io.pcc.controller.plan.Fleet;
import io.pcc.controller.plan.Plan;
import io.pcc.controller.spec.Problem;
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
  private final BackendStatusWriter statuses;
  private final DeletedNodes deletedNodes;
  private final SimpleInboundEventSource<PccBackend> triggers = new SimpleInboundEventSource<>();

  public BackendReconciler(
      Planner planner, Fleet fleet, BackendStatusWriter statuses, DeletedNodes deletedNodes) {
    this.planner = planner;
    this.fleet = fleet;
    this.statuses = statuses;
    this.deletedNodes = deletedNodes;
  }

  public void enqueueAll() {
    fleet
        .resourceCache()
        .backends()
        .forEach(backend -> triggers.propagateEvent(ResourceID.fromResource(backend)));
  }

  /**
   * Cleans up after backends whose finalizer was removed. Their coordinator records are kept, since
   * they may list dirty files.
   */
  public void removeOrphans() {
    Stream.concat(
            fleet.planStore().names().stream(), fleet.coordinatorSupervisor().backends().stream())
        .filter(name -> fleet.resourceCache().backend(name).isEmpty())
        .forEach(
            name -> {
              fleet.coordinatorSupervisor().stop(name);
              fleet.planStore().remove(name);
            });
    planner.deleteAnchorsWithoutBackend();
  }

  @Override
  public List<EventSource<?, PccBackend>> prepareEventSources(
      EventSourceContext<PccBackend> context) {
    return List.of(triggers);
  }

  @Override
  public UpdateControl<PccBackend> reconcile(PccBackend backend, Context<PccBackend> context) {
    var _ = reconcileOnce(backend);
    return UpdateControl.noUpdate();
  }

  @Override
  public DeleteControl cleanup(PccBackend backend, Context<PccBackend> context) {
    if (!reconcileOnce(backend)) {
      return DeleteControl.noFinalizerRemoval();
    }
    String name = backend.getMetadata().getName();
    fleet.coordinatorSupervisor().stop(name);
    fleet.coordinatorSupervisor().deleteRecords(name);
    planner.forget(name);
    statuses.forget(backend);
    return DeleteControl.defaultDelete();
  }

  /** Returns whether every node has retired the backend. */
  private boolean reconcileOnce(PccBackend backend) {
    String name = backend.getMetadata().getName();
    // The coordinator comes first: running pods need it, whatever is wrong with the spec.
    Problem problem = hasCoordinator(backend) ? refreshCoordinator(backend) : null;
    boolean recordsKnown = problem == null;
    Plan previous = fleet.planStore().of(backend).orElse(null);
    Plan plan = previous;
    try {
      plan = planner.plan(backend);
    } catch (InvalidInputException e) {
      problem = Problem.invalid(e);
    }
    if (plan != null
        && plan.isChangingBypass()
        && recordsKnown
        && fleet.nodesOf(name, plan).stream().allMatch(BackendNode::isReadyForBypass)) {
      plan = plan.withBypassAgreed();
    }
    List<BackendNode> backendNodes = fleet.nodesOf(name, plan);
    if (!backend.getSpec().needsCoordinator()
        && problem == null
        && fleet.coordinatorSupervisor().of(name).isPresent()
        && backendNodes.stream().allMatch(BackendNode::hasAppliedPlan)) {
      fleet.coordinatorSupervisor().stop(name);
      fleet.coordinatorSupervisor().deleteRecords(name);
    }
    List<Overview.Node> deleted = recordsKnown ? deletedNodes.of(name) : List.of();
    // Bypass rules are stored in the status before any node is told that they are agreed.
    statuses.write(
        new BackendHealth(backend, plan, backendNodes, problem),
        fleet.coordinatorSupervisor().of(name),
        deleted);
    if (plan != null && !plan.equals(previous)) {
      fleet.planStore().put(plan);
    }
    deletedNodes.release(backend, deleted);
    return recordsKnown && backendNodes.stream().allMatch(BackendNode::hasRetired);
  }

  /** After {@code peers} is turned off, the mounts that pods still use need their coordinator. */
  private boolean hasCoordinator(PccBackend backend) {
    return backend.getSpec().needsCoordinator()
        || fleet.coordinatorSupervisor().of(backend.getMetadata().getName()).isPresent()
        || (backend.getStatus() != null && backend.getStatus().coordinator() != null);
  }

  private @Nullable Problem refreshCoordinator(PccBackend backend) {
    try {
      fleet.coordinatorSupervisor().refresh(backend.getMetadata().getName());
      return null;
    } catch (IOException | UncheckedIOException | IllegalStateException e) {
      return new Problem("NoCoordinator", "the coordinator can't run: " + e.getMessage());
    }
  }
}
