package io.pcc.controller.webhook;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.pcc.controller.spec.OriginSite;
import io.pcc.controller.view.Installation;
import io.pcc.controller.view.Resources;
import io.pcc.crds.api.CacheWarmup;
import io.pcc.crds.api.PccBackend;
import io.pcc.crds.api.PccBackendSpec;
import java.util.List;
import java.util.Optional;

/** Looks objects up in the API server. */
public record LiveCatalog(KubernetesClient client, Resources resources) implements Catalog {
  @Override
  public List<PccBackend> backends() {
    return client.resources(PccBackend.class).list().getItems();
  }

  @Override
  public List<PccBackend> knownBackends() {
    return resources.backends();
  }

  @Override
  public OriginSite find(Installation installation, PccBackendSpec backend) {
    return OriginSite.find(client, installation, backend);
  }

  @Override
  public Optional<CacheWarmup> warmup(String namespace, String name) {
    return Optional.ofNullable(
        client.resources(CacheWarmup.class).inNamespace(namespace).withName(name).get());
  }
}
