package io.pcc.e2e.kubernetes.rig;

import io.pcc.e2e.rig.Requirements;
import java.util.Map;

/**
 * The cluster of PCC_KUBECONFIG, which pulls from PCC_REGISTRY. The tests install and remove PCC
 * there, so it must be disposable.
 */
final class ExternalCluster implements Cluster {
  private final String registry = System.getenv("PCC_REGISTRY");

  ExternalCluster() {
    Requirements.program("kubectl");
    Requirements.program("helm");
    Requirements.require(registry != null, "PCC_REGISTRY beside PCC_KUBECONFIG");
    if (System.getenv("PCC_IMAGE_IS_THERE") == null) {
      Cluster.buildImage(registry + "/pcc:" + TAG);
    }
  }

  @Override
  public Map<String, String> environment() {
    return Map.of("KUBECONFIG", System.getenv("PCC_KUBECONFIG"), "REGISTRY", registry);
  }

  @Override
  public void close() {}
}
