package io.pcc.crds.rule;

import io.pcc.crds.InvalidInputException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;

/**
 * Rules in the order in which they are tried: bypass rules, then the rest. The first match wins.
 */
public record RuleSet(List<Rule> rules) {
  public static final int MAX_RULES = 1000;

  /** For a mount, or a namespace, that was given no rule. */
  public static final RuleSet DEFAULT = new RuleSet(List.of(Rule.parse("* ro")));

  public RuleSet {
    rules =
        rules.stream()
            .distinct()
            .sorted(Comparator.comparing(rule -> rule.mode() != RuleMode.BYPASS))
            .toList();
    if (rules.size() > MAX_RULES) {
      throw new InvalidInputException("there are more than " + MAX_RULES + " rules");
    }
  }

  /** From the expressions of a backend's {@code spec.bypass}. */
  public static RuleSet ofBypass(List<String> expressions) {
    return new RuleSet(
        expressions.stream().map(text -> Rule.parse(text, RuleMode.BYPASS)).toList());
  }

  public Optional<Rule> firstMatch(RuleContext context) {
    return rules.stream().filter(rule -> rule.matches(context)).findFirst();
  }

  public Optional<Rule> firstBypass(RuleContext context) {
    return rules.stream()
        .takeWhile(rule -> rule.mode() == RuleMode.BYPASS)
        .filter(rule -> rule.matches(context))
        .findFirst();
  }

  public boolean hasBypass() {
    return !rules.isEmpty() && rules.getFirst().mode() == RuleMode.BYPASS;
  }

  /** Whether renaming a directory can put the files in it under a bypass rule. */
  public boolean bypassesByPath() {
    return rules.stream().anyMatch(rule -> rule.mode() == RuleMode.BYPASS && rule.comparesPath());
  }

  /** The bypass rules in a canonical form, for comparison between nodes. */
  public List<String> bypassTexts() {
    return rules.stream()
        .filter(rule -> rule.mode() == RuleMode.BYPASS)
        .map(Rule::match)
        .sorted()
        .toList();
  }

  public boolean bypasses(String name, Supplier<String> path) {
    return rules.stream()
        .takeWhile(rule -> rule.mode() == RuleMode.BYPASS)
        .anyMatch(rule -> rule.matchesName(name, path));
  }

  /**
   * Adds a rule first or last. Last means before any catch-all rule, after which it could never
   * match.
   */
  public RuleSet with(Rule rule, boolean first) {
    List<Rule> changed = new ArrayList<>(rules);
    changed.add(
        first ? 0 : (int) rules.stream().takeWhile(other -> !other.match().equals("*")).count(),
        rule);
    return new RuleSet(changed);
  }

  /** Removes the rule with this number (from 1), this text, or this expression. */
  public RuleSet without(String selector) {
    List<Rule> changed = new ArrayList<>(rules);
    if (selector.matches("\\d{1,9}")) {
      int number = Integer.parseInt(selector);
      if (number >= 1 && number <= rules.size()) {
        changed.remove(number - 1);
      }
    } else if (!changed.removeIf(rule -> rule.match().equals(selector.strip()))) {
      changed.remove(Rule.parse(selector));
    }
    if (changed.size() == rules.size()) {
      throw new InvalidInputException("there is no rule " + InvalidInputException.quote(selector));
    }
    return new RuleSet(changed);
  }
}
