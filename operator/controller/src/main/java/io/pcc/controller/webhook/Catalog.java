package io.pcc.controller.webhook;

import io.pcc.controller.spec.OriginSite;
import io.pcc.controller.view.Installation;
import io.pcc.crds.api.CacheWarmup;
import io.pcc.crds.api.PccBackend;
import io.pcc.crds.api.PccBackendSpec;
import java.util.List;
import java.util.Optional;

/** What the webhooks may ask of the cluster. */
public interface Catalog {
  /** With those made a moment ago, as by the same {@code kubectl apply}. */
  List<PccBackend> backends();

  /** As watched, which costs no request. */
  List<PccBackend> knownBackends();

  Optional<CacheWarmup> warmup(String namespace, String name);

  OriginSite find(Installation installation, PccBackendSpec backend);
}
