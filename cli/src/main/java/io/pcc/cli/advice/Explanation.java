package io.pcc.cli.advice;

import io.pcc.crds.Names;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleMode;
import io.pcc.crds.rule.RuleSet;
import io.pcc.crds.rule.Subject;
import io.pcc.fuse.sys.BytePath;
import io.pcc.proto.admin.BackendView;
import io.pcc.proto.admin.FileFacts;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.stream.Stream;

/**
 * What the next open of a file by a pod would do, and why.
 *
 * @param tried the rules up to the first that matches
 */
public record Explanation(List<Trial> tried, Optional<Trial> winner, String outcome) {
  /** One rule. It matches if no term {@code misses}. */
  public record Trial(String name, Rule rule, List<String> misses) {}

  /** One open. A file that doesn't exist is about to be made. */
  public record Open(BytePath file, FileFacts facts, long uid, long gid) implements Subject {
    @Override
    public OptionalLong projectId() {
      return facts.hasProjectId() ? OptionalLong.of(facts.getProjectId()) : OptionalLong.empty();
    }

    @Override
    public String name() {
      return file.name().text();
    }

    @Override
    public String path() {
      return file.text();
    }

    @Override
    public long size() {
      return facts.getState().getSize();
    }

    @Override
    public Duration age() {
      return Duration.ofSeconds(facts.getAgeSeconds());
    }

    @Override
    public double heat() {
      return facts.getHeat() + 1;
    }
  }

  public static Explanation of(BackendView backend, String namespace, Subject open) {
    if (!Names.allows(backend.getAllowedNamespacesList(), namespace)) {
      return new Explanation(
          List.of(),
          Optional.empty(),
          "No rule applies: "
              + Names.notAllowed(namespace, backend.getName())
              + ". Choose another with -n.");
    }
    List<Trial> tried = new ArrayList<>();
    for (Map.Entry<String, Rule> rule : rulesOf(backend, namespace)) {
      boolean matches = rule.getValue().matches(open);
      tried.add(
          new Trial(
              rule.getKey(), rule.getValue(), matches ? List.of() : rule.getValue().misses(open)));
      if (matches) {
        return new Explanation(
            tried,
            Optional.of(tried.getLast()),
            effectOf(rule.getValue().mode(), backend.getReadOnly()));
      }
    }
    return new Explanation(
        tried,
        Optional.empty(),
        "No rule matches, so an open attaches nothing. A copy that is attached already is used.");
  }

  private static List<Map.Entry<String, Rule>> rulesOf(BackendView backend, String namespace) {
    List<Map.Entry<String, Rule>> own =
        backend.getRulesList().stream()
            .filter(rule -> rule.getNamespace().equals(namespace))
            .map(rule -> Map.entry(rule.getName(), Rule.parse(rule.getText())))
            .toList();
    return Stream.concat(
            backend.getBypassList().stream()
                .map(text -> Map.entry("spec.bypass", Rule.parse(text, RuleMode.BYPASS))),
            own.isEmpty()
                ? RuleSet.DEFAULT.rules().stream().map(rule -> Map.entry("(default)", rule))
                : own.stream())
        .toList();
  }

  private static String effectOf(RuleMode mode, boolean readOnly) {
    return switch (mode) {
      case BYPASS -> "It is bypassed: neither cached nor leased.";
      case NONE -> "An open attaches nothing. A copy that is attached already is used.";
      case READ_ONLY, READ_WRITE ->
          "A read attaches it, and "
              + (readOnly
                  ? "the backend refuses writes."
                  : mode == RuleMode.READ_ONLY
                      ? "writes go to the origin."
                      : "writes stay on the node until they are restored.");
    };
  }
}
