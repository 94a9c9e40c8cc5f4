package io.pcc.e2e.kubernetes.rig;

import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.time.Duration;
import java.util.Map;
import java.util.function.Consumer;

/**
 * A Kubernetes cluster of two or more nodes. Each has the same shared file system at /mnt/origin,
 * and the image.
 */
public interface Cluster extends AutoCloseable {
  String TAG = "0.1.0";

  /** The environment variables for {@code kubectl} and {@code helm}, and REGISTRY for the image. */
  Map<String, String> environment();

  /** Another tag of the same image, to upgrade to, if the cluster has one. */
  default String nextTag() {
    return TAG;
  }

  @Override
  void close();

  /**
   * Starts the first that is available: an external cluster, k3s, or upstream Kubernetes in Linux
   * namespaces.
   */
  static Cluster start(Consumer<String> progress) throws IOException {
    if (System.getenv("PCC_KUBECONFIG") != null) {
      return new ExternalCluster();
    }
    if (Shell.run("bash", "-c", "timeout 20 docker info").exit() == 0
        && System.getenv("PCC_NO_DOCKER") == null) {
      progress.accept("Starting k3s");
      return new K3sCluster();
    }
    progress.accept(
        "Starting Kubernetes in namespaces (the first time compiles it, for about ten minutes)");
    return new NamespaceCluster();
  }

  static void buildImage(Object... arguments) {
    Shell.runFor(Duration.ofMinutes(15), Shell.CHECKOUT.resolve("deploy/build-image"), arguments)
        .ok();
  }
}
