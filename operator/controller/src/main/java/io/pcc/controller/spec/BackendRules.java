package io.pcc.controller.spec;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.toSet;

import io.pcc.controller.view.ResourceCache;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.api.CacheRule;
import io.pcc.crds.api.CacheRuleSpec;
import io.pcc.crds.rule.Rule;
import io.pcc.proto.fleet.RuleList;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.UUID;

/**
 * The rules of one backend, as the agents get them.
 *
 * @param byNamespace in evaluation order
 * @param accepted the CacheRules that they come from, in the same order
 * @param rejected keyed by the CacheRule's revision
 * @param sourceRevisions the revisions of all the CacheRules that were considered
 */
public record BackendRules(
    Map<String, RuleList> byNamespace,
    List<CacheRule> accepted,
    Map<String, Problem> rejected,
    Set<String> sourceRevisions,
    String revision) {
  /** Every node gets every rule, and evaluates them on each open. */
  public static final int MAX_RULES_PER_NAMESPACE = 200;

  public static BackendRules of(
      String backend, List<String> allowedNamespaces, List<CacheRule> rules) {
    Map<String, RuleList.Builder> lists = new TreeMap<>();
    List<CacheRule> accepted = new ArrayList<>();
    Map<String, Problem> rejected = new HashMap<>();
    List<CacheRule> ordered =
        rules.stream()
            .sorted(
                Comparator.<CacheRule>comparingInt(rule -> rule.getSpec().priority())
                    .reversed()
                    .thenComparing(rule -> rule.getMetadata().getName()))
            .toList();
    for (CacheRule rule : ordered) {
      String namespace = rule.getMetadata().getNamespace();
      Optional<Problem> problem =
          Problem.validate(() -> check(rule.getSpec()), namespace, backend, allowedNamespaces);
      if (problem.isPresent()) {
        rejected.put(ResourceCache.revisionOf(rule), problem.get());
        continue;
      }
      RuleList.Builder list = lists.computeIfAbsent(namespace, _ -> RuleList.newBuilder());
      if (list.getRulesCount() < MAX_RULES_PER_NAMESPACE) {
        list.addRules(rule.getSpec().parse().toString());
        accepted.add(rule);
      } else {
        rejected.put(
            ResourceCache.revisionOf(rule),
            new Problem(
                "TooManyRules",
                "a namespace has at most "
                    + MAX_RULES_PER_NAMESPACE
                    + " rules for a backend, and others come first"));
      }
    }
    Map<String, RuleList> built = new TreeMap<>();
    lists.forEach((namespace, list) -> built.put(namespace, list.build()));
    return new BackendRules(
        built,
        accepted,
        rejected,
        revisions(rules),
        UUID.nameUUIDFromBytes(built.toString().getBytes(UTF_8)).toString());
  }

  public static Set<String> revisions(List<CacheRule> rules) {
    return rules.stream().map(ResourceCache::revisionOf).collect(toSet());
  }

  /** Throws {@link InvalidInputException} naming the first invalid field. */
  public static void check(CacheRuleSpec spec) {
    String text = spec.parse().toString();
    // The agents read this text, so it must parse too.
    var _ = InvalidInputException.inField("match", () -> Rule.parse(text));
  }
}
