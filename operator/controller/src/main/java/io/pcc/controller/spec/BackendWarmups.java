package io.pcc.controller.spec;

import static io.pcc.crds.InvalidInputException.quote;
import static java.util.Objects.requireNonNullElse;
import static java.util.stream.Collectors.toMap;

import io.fabric8.kubernetes.api.model.Node;
import io.pcc.controller.view.NodeTerms;
import io.pcc.controller.view.ResourceCache;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Names;
import io.pcc.crds.api.CacheWarmup;
import io.pcc.crds.api.CacheWarmupSpec;
import io.pcc.crds.api.CacheWarmupStatus;
import io.pcc.crds.api.StatusCondition;
import io.pcc.crds.rule.PathPatterns;
import io.pcc.proto.fleet.WarmupOrder;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * The CacheWarmups of one backend.
 *
 * @param accepted oldest first
 * @param rejected keyed by the CacheWarmup's revision
 */
public record BackendWarmups(List<Entry> accepted, Map<String, Problem> rejected) {
  /** A warm-up is in the orders of every node that hasn't finished it. */
  public static final int MAX_UNFINISHED_PER_NAMESPACE = 20;

  public static final String WARM = "Warm";

  private static final Pattern NODE_NAME = Pattern.compile(Names.OBJECT_NAME);
  private static final Pattern LABEL_NAME =
      Pattern.compile("[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?");
  private static final Pattern LABEL_KEY =
      Pattern.compile("(" + NODE_NAME.pattern() + "/)?" + LABEL_NAME.pattern());

  /** {@code warm} holds the nodes that have finished the warm-up. */
  public record Entry(
      CacheWarmup warmup, WarmupOrder order, Map<String, CacheWarmupStatus.NodeProgress> warm) {
    public boolean selects(Node node) {
      CacheWarmupSpec spec = warmup.getSpec();
      return (spec.nodeNames() == null || spec.nodeNames().contains(node.getMetadata().getName()))
          && NodeTerms.ofLabels(requireNonNullElse(spec.nodeSelector(), Map.of())).match(node);
    }
  }

  public static BackendWarmups of(
      String backend, List<String> allowedNamespaces, List<CacheWarmup> all) {
    BackendWarmups result = new BackendWarmups(new ArrayList<>(), new HashMap<>());
    Map<String, Integer> unfinished = new HashMap<>();
    for (CacheWarmup warmup :
        all.stream()
            .filter(each -> each.getSpec().backend().equals(backend))
            .sorted(
                Comparator.<CacheWarmup, String>comparing(
                        each -> each.getMetadata().getCreationTimestamp())
                    .thenComparing(each -> each.getMetadata().getName()))
            .toList()) {
      String namespace = warmup.getMetadata().getNamespace();
      Problem problem =
          Problem.validate(() -> check(warmup.getSpec()), namespace, backend, allowedNamespaces)
              .orElse(null);
      if (problem == null
          && !isReady(warmup)
          && unfinished.merge(namespace, 1, Integer::sum) > MAX_UNFINISHED_PER_NAMESPACE) {
        problem =
            new Problem(
                "TooManyWarmups",
                "a namespace has at most "
                    + MAX_UNFINISHED_PER_NAMESPACE
                    + " unfinished CacheWarmups for a backend, and others are older");
      }
      if (problem == null) {
        result.accepted.add(new Entry(warmup, orderOf(warmup), warmNodes(warmup)));
      } else {
        result.rejected.put(ResourceCache.revisionOf(warmup), problem);
      }
    }
    return result;
  }

  public List<WarmupOrder> ordersFor(Node node) {
    return accepted.stream()
        .filter(
            entry -> entry.selects(node) && !entry.warm.containsKey(node.getMetadata().getName()))
        .map(Entry::order)
        .toList();
  }

  /**
   * The status is the only record of the warm nodes, so that a new agent or leader doesn't warm
   * them again.
   */
  public static Map<String, CacheWarmupStatus.NodeProgress> warmNodes(CacheWarmup warmup) {
    return currentStatus(warmup).stream()
        .flatMap(status -> status.nodes().stream())
        .filter(node -> node.state().equals(WARM))
        .collect(toMap(CacheWarmupStatus.NodeProgress::name, node -> node));
  }

  /**
   * Throws {@link InvalidInputException} naming the first invalid field. Node names and labels are
   * validated because they end up in pods' affinities.
   */
  public static void check(CacheWarmupSpec spec) {
    var _ = InvalidInputException.inField("paths", () -> PathPatterns.parse(spec.paths()));
    Stream.concat(
            requireNonNullElse(spec.nodeNames(), List.<String>of()).stream()
                .filter(name -> !NODE_NAME.matcher(name).matches())
                .map(name -> "spec.nodeNames: " + quote(name) + " is not the name of a node"),
            requireNonNullElse(spec.nodeSelector(), Map.<String, String>of()).entrySet().stream()
                .filter(
                    label ->
                        !LABEL_KEY.matcher(label.getKey()).matches()
                            || !(label.getValue().isEmpty()
                                || LABEL_NAME.matcher(label.getValue()).matches()))
                .map(label -> "spec.nodeSelector: " + quote(label.toString()) + " is not a label"))
        .findFirst()
        .ifPresent(
            message -> {
              throw new InvalidInputException(message);
            });
  }

  private static boolean isReady(CacheWarmup warmup) {
    return currentStatus(warmup).stream()
        .flatMap(status -> status.conditions().stream())
        .anyMatch(StatusCondition::holds);
  }

  private static Optional<CacheWarmupStatus> currentStatus(CacheWarmup warmup) {
    return Optional.ofNullable(warmup.getStatus())
        .filter(status -> status.observedGeneration() == warmup.getMetadata().getGeneration());
  }

  private static WarmupOrder orderOf(CacheWarmup warmup) {
    CacheWarmupSpec spec = warmup.getSpec();
    return WarmupOrder.newBuilder()
        .setRevision(ResourceCache.revisionOf(warmup))
        .setNamespace(warmup.getMetadata().getNamespace())
        .setName(warmup.getMetadata().getName())
        .addAllPatterns(spec.paths())
        .setUid((int) spec.runAsUser())
        .setGid((int) spec.runAsGroup())
        .build();
  }
}
