package io.pcc.cli.advice;

import io.pcc.crds.Names;
import io.pcc.crds.Units;
import io.pcc.crds.rule.Fill;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleContext;
import io.pcc.crds.rule.RuleMode;
import io.pcc.crds.rule.RuleSet;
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
 * What a pod's next open of a file would do, and why.
 *
 * @param tried the rules up to the first match
 */
public record Explanation(List<RuleCheck> tried, String outcome) {
  /** A rule, and its terms that don't match. */
  public record RuleCheck(String name, Rule rule, List<String> misses) {
    public boolean matches() {
      return misses.isEmpty();
    }
  }

  /** One open. A file that doesn't exist is treated as about to be created. */
  public record Open(BytePath file, FileFacts facts, long uid, long gid) implements RuleContext {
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

  public Optional<RuleCheck> firstMatch() {
    return tried.stream().filter(RuleCheck::matches).findFirst();
  }

  /** Empty unless an open would attach the file. */
  public Optional<Fill> fill() {
    return firstMatch()
        .map(RuleCheck::rule)
        .filter(rule -> rule.mode() == RuleMode.READ_ONLY || rule.mode() == RuleMode.READ_WRITE)
        .map(Rule::fill);
  }

  public static Explanation of(BackendView backend, String namespace, RuleContext open) {
    if (!Names.allows(backend.getAllowedNamespacesList(), namespace)) {
      return new Explanation(
          List.of(),
          "No rule applies: "
              + Names.notAllowed(namespace, backend.getName())
              + ". Choose another with -n.");
    }
    List<RuleCheck> tried = new ArrayList<>();
    for (Map.Entry<String, Rule> rule : rulesOf(backend, namespace)) {
      boolean matches = rule.getValue().matches(open);
      tried.add(
          new RuleCheck(
              rule.getKey(),
              rule.getValue(),
              matches ? List.of() : rule.getValue().failedTerms(open)));
      if (matches) {
        return new Explanation(tried, effectOf(rule.getValue(), backend.getReadOnly()));
      }
    }
    return new Explanation(
        tried,
        "No rule matches, so an open attaches nothing. A copy that is attached already is used.");
  }

  private static List<Map.Entry<String, Rule>> rulesOf(BackendView backend, String namespace) {
    List<Map.Entry<String, Rule>> namespaceRules =
        backend.getRulesList().stream()
            .filter(rule -> rule.getNamespace().equals(namespace))
            .map(rule -> Map.entry(rule.getName(), Rule.parse(rule.getText())))
            .toList();
    return Stream.concat(
            backend.getBypassList().stream()
                .map(text -> Map.entry("spec.bypass", Rule.parse(text, RuleMode.BYPASS))),
            namespaceRules.isEmpty()
                ? RuleSet.DEFAULT.rules().stream().map(rule -> Map.entry("(default)", rule))
                : namespaceRules.stream())
        .toList();
  }

  private static String effectOf(Rule rule, boolean readOnly) {
    RuleMode mode = rule.mode();
    return switch (mode) {
      case BYPASS -> "It is bypassed: neither cached nor leased.";
      case NONE -> "An open attaches nothing. A copy that is attached already is used.";
      case READ_ONLY, READ_WRITE ->
          "A read attaches it, and "
              + (readOnly
                  ? "the backend refuses writes."
                  : mode == RuleMode.READ_ONLY
                      ? "writes go to the origin."
                      : "writes stay on the node until they are restored.")
              + " "
              + effectOf(rule.fill());
    };
  }

  private static String effectOf(Fill fill) {
    String blocks = "blocks of " + Units.bytes(fill.blockBytes());
    return "The fill is "
        + fill.kind().word()
        + switch (fill.kind()) {
          case AUTO -> ": all of it if it is small or read in order, and else " + blocks + ".";
          case WHOLE -> ": any read fetches all of it.";
          case BLOCKS -> ": a read fetches the " + blocks + " that it touches.";
          case EXACT -> ": a read fetches only the pages that it asks for.";
        };
  }
}
