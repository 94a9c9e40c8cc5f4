package io.pcc.controller.webhook;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.pcc.controller.spec.OriginLocation;
import io.pcc.controller.view.Installation;
import io.pcc.controller.view.ResourceCache;
import io.pcc.crds.api.CacheWarmup;
import io.pcc.crds.api.PccBackend;
import io.pcc.crds.api.PccBackendSpec;
import java.util.List;
import java.util.Optional;

/** Looks objects up in the API server. */
public record LiveClusterLookup(KubernetesClient client, ResourceCache resourceCache)
    implements ClusterLookup {
  @Override
  public List<PccBackend> backends() {
    return client.resources(PccBackend.class).list().getItems();
  }

  @Override
  public List<PccBackend> cachedBackends() {
    return resourceCache.backends();
  }

  @Override
  public OriginLocation locateOrigin(Installation installation, PccBackendSpec backend) {
    return OriginLocation.find(client, installation, backend);
  }

  @Override
  public Optional<CacheWarmup> warmup(String namespace, String name) {
    return Optional.ofNullable(
        client.resources(CacheWarmup.class).inNamespace(namespace).withName(name).get());
  }
}
