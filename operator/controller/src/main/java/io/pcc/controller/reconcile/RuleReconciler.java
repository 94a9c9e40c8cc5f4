package io.pcc.controller.reconcile;

import static java.util.stream.Collectors.groupingBy;

import io.javaoperatorsdk.operator.api.reconciler.Context;
import io.javaoperatorsdk.operator.api.reconciler.ControllerConfiguration;
import io.javaoperatorsdk.operator.api.reconciler.EventSourceContext;
import io.javaoperatorsdk.operator.api.reconciler.Reconciler;
import io.javaoperatorsdk.operator.api.reconciler.UpdateControl;
import io.javaoperatorsdk.operator.processing.event.ResourceID;
import io.javaoperatorsdk.operator.processing.event.source.EventSource;
import io.javaoperatorsdk.operator.processing.event.source.inbound.SimpleInboundEventSource;
import io.pcc.controller.plan.BackendNode;
import io.pcc.controller.plan.Fleet;
import io.pcc.controller.spec.BackendRules;
import io.pcc.controller.spec.Problem;
import io.pcc.controller.view.ResourceCache;
import io.pcc.crds.api.CacheRule;
import io.pcc.crds.api.CacheRuleStatus;
import io.pcc.crds.api.StatusCondition;
import java.time.Instant;
import java.util.List;
import java.util.Optional;

/**
 * Reports in each rule's status whether the nodes apply it, or why they don't. The dispatcher sends
 * the rules.
 */
@ControllerConfiguration(name = "cacherule")
public final class RuleReconciler implements Reconciler<CacheRule> {
  private final Fleet fleet;
  private final StatusWriter writer;
  private final SimpleInboundEventSource<CacheRule> triggers = new SimpleInboundEventSource<>();

  /** One backend's rules, and whether there are nodes and all of them apply those rules. */
  private record Progress(BackendRules rules, boolean applied) {}

  public RuleReconciler(Fleet fleet, StatusWriter writer) {
    this.fleet = fleet;
    this.writer = writer;
  }

  /** Reconciles the rules whose status is out of date. */
  public void enqueueChanged() {
    fleet.resourceCache().rules().stream()
        .collect(groupingBy(rule -> rule.getSpec().backend()))
        .forEach(
            (backend, rules) -> {
              Optional<Progress> progress = progressOf(backend);
              rules.stream()
                  .filter(
                      rule -> !statusOf(rule, readinessOf(rule, progress)).equals(rule.getStatus()))
                  .forEach(rule -> triggers.propagateEvent(ResourceID.fromResource(rule)));
            });
  }

  @Override
  public List<EventSource<?, CacheRule>> prepareEventSources(
      EventSourceContext<CacheRule> context) {
    return List.of(triggers);
  }

  @Override
  public UpdateControl<CacheRule> reconcile(CacheRule rule, Context<CacheRule> context) {
    ReadyCondition readyCondition = readinessOf(rule, progressOf(rule.getSpec().backend()));
    CacheRuleStatus status = statusOf(rule, readyCondition);
    if (!status.equals(rule.getStatus())) {
      writer.write(rule, status, conditionsOf(rule), readyCondition);
    }
    return UpdateControl.noUpdate();
  }

  private Optional<Progress> progressOf(String backend) {
    return fleet
        .resourceCache()
        .backend(backend)
        .flatMap(fleet.planStore()::of)
        .map(
            plan -> {
              BackendRules rules = fleet.planStore().rulesOf(plan);
              List<BackendNode> required =
                  fleet.nodesOf(backend, plan).stream().filter(BackendNode::isRequired).toList();
              return new Progress(
                  rules,
                  !required.isEmpty()
                      && required.stream()
                          .allMatch(
                              backendNode ->
                                  backendNode.report() != null
                                      && backendNode
                                          .report()
                                          .getRulesRevision()
                                          .equals(rules.revision())));
            });
  }

  private ReadyCondition readinessOf(CacheRule rule, Optional<Progress> progress) {
    String backend = rule.getSpec().backend();
    if (fleet.resourceCache().backend(backend).isEmpty()) {
      return ReadyCondition.fault(Problem.unknownBackend(backend));
    }
    String revision = ResourceCache.revisionOf(rule);
    Problem rejection =
        progress.map(current -> current.rules.rejected().get(revision)).orElse(null);
    if (rejection != null) {
      return ReadyCondition.fault(rejection);
    }
    // An applied rule stays ready while another rule propagates, or a new leader discovers the
    // nodes.
    boolean wasApplied =
        conditionsOf(rule).stream()
            .anyMatch(
                condition ->
                    condition.holds()
                        && condition.observedGeneration() == rule.getMetadata().getGeneration());
    if (wasApplied
        || progress
            .filter(
                current -> current.applied && current.rules.sourceRevisions().contains(revision))
            .isPresent()) {
      return ReadyCondition.ready("InForce", "every node that is up follows it");
    }
    return ReadyCondition.pending(
        "NodesPending",
        "it waits for the nodes to take it; see kubectl describe pccbackend " + backend);
  }

  private static CacheRuleStatus statusOf(CacheRule rule, ReadyCondition readyCondition) {
    long generation = rule.getMetadata().getGeneration();
    return new CacheRuleStatus(
        generation, readyCondition.toConditions(conditionsOf(rule), generation, Instant.now()));
  }

  private static List<StatusCondition> conditionsOf(CacheRule rule) {
    CacheRuleStatus status = rule.getStatus();
    return status == null ? List.of() : status.conditions();
  }
}
