package io.pcc.controller.view;

import io.fabric8.kubernetes.api.model.HasMetadata;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.informers.SharedIndexInformer;
import io.pcc.crds.api.CacheRule;
import io.pcc.crds.api.CacheWarmup;
import io.pcc.crds.api.PccBackend;
import io.pcc.crds.api.StatusCondition;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;

/** Informer caches of the backends, rules and warm-ups. */
public final class ResourceCache {
  private final SharedIndexInformer<PccBackend> backends;
  private final SharedIndexInformer<CacheRule> rules;
  private final SharedIndexInformer<CacheWarmup> warmups;

  public ResourceCache(KubernetesClient client) {
    backends = client.resources(PccBackend.class).runnableInformer(0);
    rules = client.resources(CacheRule.class).inAnyNamespace().runnableInformer(0);
    warmups = client.resources(CacheWarmup.class).inAnyNamespace().runnableInformer(0);
  }

  /** Returns once all informers have synced. */
  public void start() {
    backends.run();
    rules.run();
    warmups.run();
  }

  public void onChange(Runnable action) {
    backends.addEventHandler(ChangeNotifier.onAny(action));
    rules.addEventHandler(ChangeNotifier.onAny(action));
    warmups.addEventHandler(ChangeNotifier.onAny(action));
  }

  public List<PccBackend> backends() {
    return backends.getStore().list().stream()
        .sorted(Comparator.comparing(backend -> backend.getMetadata().getName()))
        .toList();
  }

  public Optional<PccBackend> backend(String name) {
    return Optional.ofNullable(backends.getStore().getByKey(name));
  }

  public List<CacheRule> rules() {
    return rules.getStore().list();
  }

  public List<CacheWarmup> warmups() {
    return warmups.getStore().list();
  }

  /** Empty until the backend's first status is written. */
  public static Optional<StatusCondition> readinessOf(PccBackend backend) {
    return Optional.ofNullable(backend.getStatus())
        .flatMap(status -> status.conditions().stream().findFirst());
  }

  /** Changes when the resource is recreated, or its spec changes. */
  public static String revisionOf(HasMetadata resource) {
    return resource.getMetadata().getUid() + "/" + resource.getMetadata().getGeneration();
  }
}
