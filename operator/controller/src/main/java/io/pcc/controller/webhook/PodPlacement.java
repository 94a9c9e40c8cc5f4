package io.pcc.controller.webhook;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.fabric8.kubernetes.api.model.NodeSelector;
import io.pcc.controller.spec.OriginLocation;
import io.pcc.controller.view.Installation;
import io.pcc.controller.view.NodeTerms;
import io.pcc.crds.api.PccBackend;
import java.util.Collection;
import java.util.List;

/** Restricts a new pod to the nodes that can serve its backends, and makes it prefer warm nodes. */
record PodPlacement(Installation installation, ClusterLookup clusterLookup) {
  private static final String REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution";
  private static final int MAX_TERMS = 1000;

  void place(Review review, Collection<PccBackend> backends, List<String> warmups) {
    JsonNode original = review.object().path("spec").path("affinity");
    ObjectNode affinity =
        original.isObject() ? original.deepCopy() : Review.JSON.createObjectNode();
    if (!backends.isEmpty()) {
      addRequiredAffinity(review, affinity, backends);
    }
    for (String name : warmups) {
      clusterLookup
          .warmup(review.namespace(), name)
          .ifPresentOrElse(
              warmup -> WarmAffinity.add(affinity, warmup),
              () ->
                  review.warn(
                      "there is no CacheWarmup "
                          + name
                          + " in this namespace, so no node is preferred"));
    }
    if (!affinity.isEmpty() && !affinity.equals(original)) {
      review.set("/spec/affinity", affinity);
    }
  }

  private void addRequiredAffinity(
      Review review, ObjectNode affinity, Collection<PccBackend> backends) {
    JsonNode required = affinity.path("nodeAffinity").path(REQUIRED);
    NodeTerms nodes =
        NodeTerms.ofLabels(installation.agentNodes())
            .and(
                required.isObject()
                    ? new NodeTerms(
                        Review.JSON
                            .convertValue(required, NodeSelector.class)
                            .getNodeSelectorTerms())
                    : NodeTerms.ANY);
    for (PccBackend backend : backends) {
      OriginLocation origin = clusterLookup.locateOrigin(installation, backend.getSpec());
      if (origin.problem() != null) {
        review.warn(
            "the pod will wait for PccBackend "
                + backend.getMetadata().getName()
                + ": "
                + origin.problem().message());
      }
      if ((long) nodes.terms().size() * origin.nodes().terms().size() > MAX_TERMS) {
        throw CacheAnnotation.invalid(
            "the node affinities of the pod and of its origins make more than "
                + MAX_TERMS
                + " terms");
      }
      nodes = nodes.and(origin.nodes());
    }
    if (!nodes.terms().isEmpty()) {
      affinity
          .withObjectProperty("nodeAffinity")
          .set(REQUIRED, Review.JSON.valueToTree(new NodeSelector(nodes.terms())));
    }
  }
}
