package io.pcc.controller.view;

import io.fabric8.kubernetes.api.model.Node;
import io.fabric8.kubernetes.api.model.NodeSelectorRequirement;
import io.fabric8.kubernetes.api.model.NodeSelectorTerm;
import io.fabric8.kubernetes.api.model.NodeSelectorTermBuilder;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** Node selector terms, of which a node must match one. With none, every node matches. */
public record NodeTerms(List<NodeSelectorTerm> terms) {
  public static final NodeTerms ANY = new NodeTerms(List.of());

  public static NodeTerms ofLabels(Map<String, String> labels) {
    return labels.isEmpty()
        ? ANY
        : new NodeTerms(
            List.of(
                new NodeSelectorTermBuilder()
                    .withMatchExpressions(
                        new TreeMap<>(labels)
                            .entrySet().stream()
                                .map(
                                    label ->
                                        new NodeSelectorRequirement(
                                            label.getKey(), "In", List.of(label.getValue())))
                                .toList())
                    .build()));
  }

  /** The nodes that match both. */
  public NodeTerms and(NodeTerms other) {
    if (terms.isEmpty() || other.terms.isEmpty()) {
      return terms.isEmpty() ? other : this;
    }
    return new NodeTerms(
        terms.stream()
            .flatMap(
                mine ->
                    other.terms.stream()
                        .map(
                            theirs ->
                                isEmpty(mine) || isEmpty(theirs)
                                    ? new NodeSelectorTerm()
                                    : new NodeSelectorTermBuilder(mine)
                                        .addAllToMatchExpressions(theirs.getMatchExpressions())
                                        .addAllToMatchFields(theirs.getMatchFields())
                                        .build()))
            .toList());
  }

  public boolean match(Node node) {
    Map<String, String> fields = Map.of("metadata.name", node.getMetadata().getName());
    return terms.isEmpty()
        || terms.stream()
            .anyMatch(
                term ->
                    !isEmpty(term)
                        && term.getMatchExpressions().stream()
                            .allMatch(each -> satisfies(each, node.getMetadata().getLabels()))
                        && term.getMatchFields().stream()
                            .allMatch(each -> satisfies(each, fields)));
  }

  /** In Kubernetes, an empty term matches no node. */
  private static boolean isEmpty(NodeSelectorTerm term) {
    return term.getMatchExpressions().isEmpty() && term.getMatchFields().isEmpty();
  }

  private static boolean satisfies(
      NodeSelectorRequirement requirement, Map<String, String> labels) {
    String value = labels.get(requirement.getKey());
    return switch (requirement.getOperator()) {
      case "In" -> value != null && requirement.getValues().contains(value);
      case "NotIn" -> value == null || !requirement.getValues().contains(value);
      case "Exists" -> value != null;
      case "DoesNotExist" -> value == null;
      case "Gt" -> compare(value, requirement.getValues()) > 0;
      case "Lt" -> compare(value, requirement.getValues()) < 0;
      default -> false;
    };
  }

  private static int compare(@Nullable String value, List<String> bound) {
    try {
      return value == null || bound.size() != 1
          ? 0
          : Long.compare(Long.parseLong(value), Long.parseLong(bound.getFirst()));
    } catch (NumberFormatException e) {
      return 0;
    }
  }
}
