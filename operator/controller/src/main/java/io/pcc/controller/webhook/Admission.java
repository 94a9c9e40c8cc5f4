package io.pcc.controller.webhook;

import io.fabric8.kubernetes.client.KubernetesClientException;
import io.pcc.controller.view.Installation;
import io.pcc.crds.InvalidInputException;
import java.io.IOException;
import java.util.Map;
import java.util.function.Consumer;

/** Routes each admission review to its check. The paths are those in the chart's webhook configurations. */
public final class Admission {
  private final Map<String, Consumer<Review>> checks;

  public Admission(Installation installation, Catalog catalog) {
    PodChecks pods = new PodChecks(catalog);
    ResourceChecks resources = new ResourceChecks(installation, catalog);
    checks =
        Map.of(
            "/rewrite",
            new PodRewrite(catalog, new PodPlacement(installation, catalog))::rewrite,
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
      return review.answer(null);
    } catch (InvalidInputException e) {
      return review.answer(e.getMessage());
    } catch (KubernetesClientException e) {
      return review.answer("the operator can't ask the API server; try again: " + e.getMessage());
    }
  }
}
