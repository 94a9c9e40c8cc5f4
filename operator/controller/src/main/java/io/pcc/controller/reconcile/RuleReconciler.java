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
import io.pcc.controller.plan.Fleet;
import io.pcc.controller.plan.Post;
import io.pcc.controller.spec.Obstacle;
import io.pcc.controller.spec.RuleBook;
import io.pcc.controller.view.Resources;
import io.pcc.crds.api.CacheRule;
import io.pcc.crds.api.CacheRuleStatus;
import io.pcc.crds.api.StatusCondition;
import java.time.Instant;
import java.util.List;
import java.util.Optional;

/** Reports in each rule's status whether the nodes apply it, or why they don't. The dispatcher sends the rules. */
@ControllerConfiguration(name = "cacherule")
public final class RuleReconciler implements Reconciler<CacheRule> {
  private final Fleet fleet;
  private final StatusWriter writer;
  private final SimpleInboundEventSource<CacheRule> reviews = new SimpleInboundEventSource<>();

  /** One backend's rules, and whether there are nodes and all of them apply those rules. */
  private record Progress(RuleBook book, boolean followed) {}

  public RuleReconciler(Fleet fleet, StatusWriter writer) {
    this.fleet = fleet;
    this.writer = writer;
  }

  /** Reconciles the rules whose status is out of date. */
  public void reviewChanged() {
    fleet.resources().rules().stream()
        .collect(groupingBy(rule -> rule.getSpec().backend()))
        .forEach(
            (backend, rules) -> {
              Optional<Progress> progress = progressOf(backend);
              rules.stream()
                  .filter(
                      rule -> !statusOf(rule, verdictOf(rule, progress)).equals(rule.getStatus()))
                  .forEach(rule -> reviews.propagateEvent(ResourceID.fromResource(rule)));
            });
  }

  @Override
  public List<EventSource<?, CacheRule>> prepareEventSources(
      EventSourceContext<CacheRule> context) {
    return List.of(reviews);
  }

  @Override
  public UpdateControl<CacheRule> reconcile(CacheRule rule, Context<CacheRule> context) {
    Verdict verdict = verdictOf(rule, progressOf(rule.getSpec().backend()));
    CacheRuleStatus status = statusOf(rule, verdict);
    if (!status.equals(rule.getStatus())) {
      writer.write(rule, status, conditionsOf(rule), verdict);
    }
    return UpdateControl.noUpdate();
  }

  private Optional<Progress> progressOf(String backend) {
    return fleet
        .resources()
        .backend(backend)
        .flatMap(fleet.plans()::of)
        .map(
            plan -> {
              RuleBook book = fleet.plans().rulesOf(plan);
              List<Post> due = fleet.postsOf(backend, plan).stream().filter(Post::isDue).toList();
              return new Progress(
                  book,
                  !due.isEmpty()
                      && due.stream()
                          .allMatch(
                              post ->
                                  post.report() != null
                                      && post.report().getRulesRevision().equals(book.revision())));
            });
  }

  private Verdict verdictOf(CacheRule rule, Optional<Progress> progress) {
    String backend = rule.getSpec().backend();
    if (fleet.resources().backend(backend).isEmpty()) {
      return Verdict.fault(Obstacle.unknownBackend(backend));
    }
    String revision = Resources.revisionOf(rule);
    Obstacle rejection = progress.map(known -> known.book.rejected().get(revision)).orElse(null);
    if (rejection != null) {
      return Verdict.fault(rejection);
    }
    // An applied rule stays ready while another rule propagates, or a new leader discovers the nodes.
    boolean wasTaken =
        conditionsOf(rule).stream()
            .anyMatch(
                condition ->
                    condition.holds()
                        && condition.observedGeneration() == rule.getMetadata().getGeneration());
    if (wasTaken
        || progress
            .filter(known -> known.followed && known.book.read().contains(revision))
            .isPresent()) {
      return Verdict.ready("InForce", "every node that is up follows it");
    }
    return Verdict.pending(
        "NodesPending",
        "it waits for the nodes to take it; see kubectl describe pccbackend " + backend);
  }

  private static CacheRuleStatus statusOf(CacheRule rule, Verdict verdict) {
    long generation = rule.getMetadata().getGeneration();
    return new CacheRuleStatus(
        generation, verdict.after(conditionsOf(rule), generation, Instant.now()));
  }

  private static List<StatusCondition> conditionsOf(CacheRule rule) {
    CacheRuleStatus status = rule.getStatus();
    return status == null ? List.of() : status.conditions();
  }
}
