package io.pcc.controller.webhook;

import io.pcc.controller.spec.OriginLocation;
import io.pcc.controller.view.Installation;
import io.pcc.crds.api.CacheWarmup;
import io.pcc.crds.api.PccBackend;
import io.pcc.crds.api.PccBackendSpec;
import java.util.List;
import java.util.Optional;

/** The cluster look-ups that the webhooks need. */
public interface ClusterLookup {
  /** Includes backends created a moment ago, such as by the same {@code kubectl apply}. */
  List<PccBackend> backends();

  /** From the informer cache, which costs no request. */
  List<PccBackend> cachedBackends();

  Optional<CacheWarmup> warmup(String namespace, String name);

  OriginLocation locateOrigin(Installation installation, PccBackendSpec backend);
}
