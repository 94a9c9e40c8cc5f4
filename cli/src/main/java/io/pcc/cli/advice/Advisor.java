package io.pcc.cli.advice;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.groupingBy;

import io.pcc.cli.show.Output;
import io.pcc.crds.Names;
import io.pcc.crds.Units;
import io.pcc.crds.rule.PathPatterns;
import io.pcc.crds.rule.RuleSet;
import io.pcc.proto.admin.BackendView;
import io.pcc.proto.admin.OpensOfFile;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.UUID;
import java.util.function.ToLongFunction;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.snakeyaml.engine.v2.api.Load;
import org.snakeyaml.engine.v2.api.LoadSettings;

/**
 * Derives recommended resources from one backend's opens. Each carries its evidence in an
 * annotation.
 */
public final class Advisor {
  private static final String EVIDENCE = "pcc.io/evidence";
  private static final int MAX_RULES_OF_NAMESPACE = 20;
  private static final int MAX_BYPASS_RULES = 100;
  private static final int MAX_PATTERN_CHARS = 4000;
  private static final int MAX_FILES = 1_000_000;

  private final BackendView backend;
  private final Map<String, FileUsage> files = new HashMap<>();

  public Advisor(BackendView backend) {
    this.backend = backend;
  }

  public void add(String node, OpensOfFile opens) {
    if (files.size() < MAX_FILES || files.containsKey(opens.getId())) {
      files.computeIfAbsent(opens.getId(), _ -> new FileUsage()).add(node, opens);
    }
  }

  /** Advises on one namespace, or on all if none is given. */
  public List<Map<String, Object>> advise(Optional<String> namespace) {
    RuleSet bypass = RuleSet.ofBypass(backend.getBypassList());
    List<FileUsage> seen =
        files.values().stream()
            .filter(
                file ->
                    !file.path.isEmpty()
                        && PathPatterns.escape(file.path.text()).length() < MAX_PATTERN_CHARS
                        && namespace.map(file.namespaces::contains).orElse(true)
                        && !bypass.bypasses(file.path.name().text(), file.path::text))
            .sorted(Comparator.comparing(file -> file.path.text()))
            .toList();
    List<Map<String, Object>> resources = new ArrayList<>();
    seen.stream()
        .flatMap(file -> file.namespaces.stream())
        .distinct()
        .sorted()
        .filter(name -> namespace.map(name::equals).orElse(true))
        .forEach(
            name ->
                resources.addAll(
                    rulesOf(
                        name,
                        seen.stream()
                            .filter(file -> file.namespaces.contains(name) && !file.isThrashing())
                            .toList())));
    backendOf(seen).ifPresent(resources::add);
    return resources;
  }

  private List<Map<String, Object>> rulesOf(String namespace, List<FileUsage> namespaceFiles) {
    List<Map<String, Object>> rules =
        new ArrayList<>(
            byPattern(namespaceFiles).entrySet().stream()
                .sorted(
                    Comparator.comparingLong(
                        group -> -sum(group.getValue(), file -> file.reads + file.writes)))
                .flatMap(group -> ruleOf(namespace, group.getKey(), group.getValue()).stream())
                .limit(MAX_RULES_OF_NAMESPACE)
                .toList());
    if (!rules.isEmpty()
        && backend.getRulesList().stream()
            .noneMatch(rule -> rule.getNamespace().equals(namespace))) {
      rules.add(
          rule(
              namespace,
              "*",
              "ReadOnly",
              0,
              "with no rule, this namespace caches everything read-only; this keeps that for the files that no other rule matches"));
    }
    return rules;
  }

  /** Returns a rule only if most of the pattern's files have the same access pattern. */
  private Optional<Map<String, Object>> ruleOf(
      String namespace, String pattern, List<FileUsage> group) {
    long singleNode = group.stream().filter(FileUsage::isSingleNode).count();
    long shared = group.stream().filter(FileUsage::isReadByMany).count();
    boolean isSingleNode = 2 * singleNode > group.size();
    if (!isSingleNode && 2 * shared < group.size()) {
      return Optional.empty();
    }
    String evidence =
        (isSingleNode ? singleNode : shared)
            + " of "
            + Units.files(group.size())
            + (isSingleNode ? " used by one node only; " : " read by several nodes; ")
            + opensOf(group);
    // If two patterns overlap, the longer one is more specific.
    return Optional.of(
        rule(
            namespace,
            "path=" + pattern,
            isSingleNode && !backend.getReadOnly() ? "ReadWrite" : "ReadOnly",
            pattern.length(),
            evidence));
  }

  private Map<String, Object> rule(
      String namespace, String match, String mode, int priority, String evidence) {
    String words =
        match.replaceFirst("^path=", "").toLowerCase(Locale.ROOT).replaceAll("[^a-z0-9]+", "-");
    String name =
        ("advised-"
                + words.substring(0, Math.min(words.length(), 40))
                + "-"
                + UUID.nameUUIDFromBytes((backend.getName() + match).getBytes(UTF_8))
                    .toString()
                    .substring(0, 6))
            .replaceAll("-+", "-");
    return resource(
        "CacheRule",
        Output.object(
            "name", name, "namespace", namespace, "annotations", Map.of(EVIDENCE, evidence)),
        Output.object(
            "backend", backend.getName(), "match", match, "mode", mode, "priority", priority));
  }

  /**
   * Bypass rules and trusted directories belong to the backend, so this returns it with those
   * added.
   */
  private Optional<Map<String, Object>> backendOf(List<FileUsage> seen) {
    Map<Object, Object> spec =
        new LinkedHashMap<>(
            (Map<?, ?>)
                new Load(LoadSettings.builder().build()).loadFromString(backend.getSpecJson()));
    List<String> evidence = new ArrayList<>();
    addBypass(seen, spec, evidence);
    TrustAdvice.addTo(spec, seen, evidence);
    return evidence.isEmpty()
        ? Optional.empty()
        : Optional.of(
            resource(
                "PccBackend",
                Output.object(
                    "name",
                    backend.getName(),
                    "annotations",
                    Map.of(EVIDENCE, String.join(". ", evidence))),
                spec));
  }

  private void addBypass(List<FileUsage> seen, Map<Object, Object> spec, List<String> evidence) {
    Map<String, List<FileUsage>> advised = new TreeMap<>();
    byPattern(seen)
        .forEach(
            (pattern, group) -> {
              if (group.size() > 1 && group.stream().allMatch(FileUsage::isThrashing)) {
                advised.put("path=" + pattern, group);
              } else {
                group.stream()
                    .filter(FileUsage::isThrashing)
                    .forEach(
                        file ->
                            advised.put(
                                "path=" + PathPatterns.escape(file.path.text()), List.of(file)));
              }
            });
    List<Map.Entry<String, List<FileUsage>>> added =
        advised.entrySet().stream()
            .limit(Math.max(0, MAX_BYPASS_RULES - backend.getBypassCount()))
            .toList();

    if (!added.isEmpty()) {
      spec.put(
          "bypass",
          Stream.concat(backend.getBypassList().stream(), added.stream().map(Map.Entry::getKey))
              .toList());
    }
    added.forEach(
        rule ->
            evidence.add(
                rule.getKey()
                    + " changed hands between writers "
                    + Units.count(sum(rule.getValue(), file -> file.handovers), "time")
                    + "; "
                    + opensOf(rule.getValue())));
  }

  private static Map<String, Object> resource(String kind, Object metadata, Object spec) {
    return Output.object(
        "apiVersion", Names.API_VERSION, "kind", kind, "metadata", metadata, "spec", spec);
  }

  private static Map<String, List<FileUsage>> byPattern(List<FileUsage> files) {
    return files.stream()
        .collect(groupingBy(FileUsage::pattern, TreeMap::new, Collectors.toList()));
  }

  static String opensOf(List<FileUsage> group) {
    return Units.count(sum(group, file -> file.reads), "open")
        + " for reading and "
        + sum(group, file -> file.writes)
        + " for writing, on "
        + Units.count(group.stream().flatMap(FileUsage::nodes).distinct().count(), "node");
  }

  private static long sum(List<FileUsage> group, ToLongFunction<FileUsage> metric) {
    return group.stream().mapToLong(metric).sum();
  }
}
