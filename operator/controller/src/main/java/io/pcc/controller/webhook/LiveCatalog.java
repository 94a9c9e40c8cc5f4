package io.pcc.controller.webhook;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.pcc.controller.spec.OriginSite;
import io.pcc.controller.view.Installation;
import io.pcc.controller.view.Resources;
import io.pcc.crds.api.PccBackend;
import io.pcc.crds.api.PccBackendSpec;
import java.util.List;

/** Asks the API server. */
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
}
