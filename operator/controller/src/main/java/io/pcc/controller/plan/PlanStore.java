package io.pcc.controller.plan;

import io.pcc.controller.spec.BackendRules;
import io.pcc.controller.spec.BackendSpecs;
import io.pcc.controller.spec.BackendWarmups;
import io.pcc.controller.view.ResourceCache;
import io.pcc.crds.api.CacheRule;
import io.pcc.crds.api.CacheWarmup;
import io.pcc.crds.api.PccBackend;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;

/** The current plan of each backend. */
public final class PlanStore {
  private record CachedRules(List<String> allowedNamespaces, BackendRules rules) {}

  private record CachedWarmups(List<String> versions, BackendWarmups warmups) {}

  private final ResourceCache resourceCache;
  private final Runnable onChange;
  private final Map<String, Plan> plans = new ConcurrentHashMap<>();
  private final Map<String, CachedRules> rulesCache = new ConcurrentHashMap<>();
  private final Map<String, CachedWarmups> warmups = new ConcurrentHashMap<>();

  public PlanStore(ResourceCache resourceCache, Runnable onChange) {
    this.resourceCache = resourceCache;
    this.onChange = onChange;
  }

  /** Never returns the plan of an earlier backend with the same name. */
  public Optional<Plan> of(PccBackend backend) {
    return Optional.ofNullable(plans.get(backend.getMetadata().getName()))
        .filter(
            plan -> plan.backend().getMetadata().getUid().equals(backend.getMetadata().getUid()));
  }

  public void put(Plan plan) {
    plans.put(plan.name(), plan);
    onChange.run();
  }

  public void remove(String name) {
    plans.remove(name);
    rulesCache.remove(name);
    warmups.remove(name);
  }

  public Set<String> names() {
    return Set.copyOf(plans.keySet());
  }

  /** Computed from the current rules, so that a change doesn't wait for a reconciler. */
  public BackendRules rulesOf(Plan plan) {
    List<String> allowed = plan.settings().getAllowedNamespacesList();
    List<CacheRule> rules =
        resourceCache.rules().stream()
            .filter(rule -> rule.getSpec().backend().equals(plan.name()))
            .toList();
    CachedRules cached = rulesCache.get(plan.name());
    if (cached == null
        || !cached.allowedNamespaces.equals(allowed)
        || !cached.rules.sourceRevisions().equals(BackendRules.revisions(rules))) {
      cached = new CachedRules(allowed, BackendRules.of(plan.name(), allowed, rules));
      rulesCache.put(plan.name(), cached);
    }
    return cached.rules;
  }

  /** Rebuilt only when the backend or one of its warm-ups has changed. */
  BackendWarmups warmupsOf(PccBackend backend) {
    String name = backend.getMetadata().getName();
    List<CacheWarmup> matching =
        resourceCache.warmups().stream()
            .filter(
                warmup -> !backend.isMarkedForDeletion() && warmup.getSpec().backend().equals(name))
            .toList();
    List<String> versions =
        Stream.concat(
                Stream.of(ResourceCache.revisionOf(backend)),
                matching.stream().map(warmup -> warmup.getMetadata().getResourceVersion()))
            .toList();
    CachedWarmups cached = warmups.get(name);
    if (cached == null || !cached.versions.equals(versions)) {
      cached =
          new CachedWarmups(
              versions,
              BackendWarmups.of(name, BackendSpecs.allowedNamespaces(backend.getSpec()), matching));
      warmups.put(name, cached);
    }
    return cached.warmups;
  }
}
