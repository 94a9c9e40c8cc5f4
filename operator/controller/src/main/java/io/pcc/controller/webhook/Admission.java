package io.pcc.controller.webhook;

import io.fabric8.kubernetes.client.KubernetesClientException;
import io.pcc.controller.view.Installation;
import io.pcc.crds.InvalidInputException;
import java.io.IOException;
import java.util.Map;
import java.util.function.Consumer;

/**
 * Routes each admission review to its check. The paths are those in the chart's webhook
 * configurations.
 */
public final class Admission {
  private final Map<String, Consumer<Review>> checks;

  public Admission(Installation installation, ClusterLookup clusterLookup) {
    PodChecks pods = new PodChecks(clusterLookup);
    ResourceChecks resources = new ResourceChecks(installation, clusterLookup);
    checks =
        Map.of(
            "/rewrite",
            new PodRewrite(clusterLookup, new PodPlacement(installation, clusterLookup))::rewrite,
            "/verify",
            pods::verify,
            "/warn",
            pods::warnOfOutsiders,
            "/workload",
            pods::checkTemplate,
            "/backend",
            resources::checkBackend,
            "/rule",
            resources::checkRule,
            "/warmup",
            resources::checkWarmup);
  }

  String review(String path, byte[] body) throws IOException {
    Review review = new Review(body);
    Consumer<Review> check = checks.get(path);
    if (check == null) {
      throw new IOException("there is no such webhook");
    }
    try {
      check.accept(review);
      return review.respond(null);
    } catch (InvalidInputException e) {
      return review.respond(e.getMessage());
    } catch (KubernetesClientException e) {
      return review.respond("the operator can't ask the API server; try again: " + e.getMessage());
    }
  }
}
