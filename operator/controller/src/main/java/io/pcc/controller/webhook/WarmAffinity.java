package io.pcc.controller.webhook;

import static java.util.Objects.requireNonNullElse;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.fabric8.kubernetes.api.model.NodeSelectorRequirement;
import io.fabric8.kubernetes.api.model.NodeSelectorTerm;
import io.fabric8.kubernetes.api.model.NodeSelectorTermBuilder;
import io.fabric8.kubernetes.api.model.PreferredSchedulingTerm;
import io.pcc.controller.spec.BackendWarmups;
import io.pcc.controller.view.NodeTerms;
import io.pcc.crds.api.CacheWarmup;
import io.pcc.crds.api.CacheWarmupSpec;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/**
 * Makes a pod prefer the nodes that its CacheWarmups have warmed and, with less weight, the nodes
 * that they select.
 */
final class WarmAffinity {
  private static final String PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution";
  private static final int WARM_WEIGHT = 100;
  private static final int SELECTED_WEIGHT = 25;

  /** A term can name only one node. */
  private static final int MAX_NODES = 256;

  private WarmAffinity() {}

  static void add(ObjectNode affinity, CacheWarmup warmup) {
    CacheWarmupSpec spec = warmup.getSpec();
    Stream<PreferredSchedulingTerm> warm =
        named(BackendWarmups.warmNodes(warmup).keySet())
            .map(term -> new PreferredSchedulingTerm(term, WARM_WEIGHT));
    Stream<NodeSelectorTerm> selected =
        spec.nodeNames() != null
            ? named(spec.nodeNames())
            : NodeTerms.ofLabels(requireNonNullElse(spec.nodeSelector(), Map.of()))
                .terms()
                .stream();
    for (PreferredSchedulingTerm term :
        Stream.concat(
                warm, selected.map(each -> new PreferredSchedulingTerm(each, SELECTED_WEIGHT)))
            .toList()) {
      ArrayNode terms = affinity.withObjectProperty("nodeAffinity").withArrayProperty(PREFERRED);
      JsonNode added = Review.JSON.valueToTree(term);
      // A copy of a rewritten pod already has the term.
      if (terms.valueStream().noneMatch(added::equals)) {
        terms.add(added);
      }
    }
  }

  private static Stream<NodeSelectorTerm> named(Collection<String> nodes) {
    return nodes.stream()
        .sorted()
        .limit(MAX_NODES)
        .map(
            node ->
                new NodeSelectorTermBuilder()
                    .withMatchFields(
                        new NodeSelectorRequirement("metadata.name", "In", List.of(node)))
                    .build());
  }
}
