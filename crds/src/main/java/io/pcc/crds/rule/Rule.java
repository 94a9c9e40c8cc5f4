package io.pcc.crds.rule;

import io.pcc.crds.Quantities;
import java.time.Duration;
import java.util.List;
import java.util.function.Predicate;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** An expression over files and callers, and what to do where it matches. */
public final class Rule {
  private final String match;
  private final List<List<Term>> alternatives;
  private final RuleMode mode;
  private final boolean autoAttach;
  private final String coldAfter;
  private final Duration coldTime;
  private final Fill fill;

  Rule(
      String match,
      List<List<Term>> alternatives,
      RuleMode mode,
      boolean autoAttach,
      String coldAfter,
      Fill fill) {
    this.coldAfter = coldAfter;
    this.fill = fill;
    this.coldTime = coldAfter.isEmpty() ? Duration.ZERO : Quantities.interval(coldAfter);
    this.match = match;
    this.alternatives = alternatives;
    this.mode = mode;
    this.autoAttach = autoAttach;
  }

  /**
   * Parses {@code EXPR [MODE] [auto_attach=0|1] [cold_after=TIME] [fill=KIND] [block_size=SIZE]}.
   * Without a mode, the rule is read-only.
   *
   * @throws RuleSyntaxException with the column of the first error
   */
  public static Rule parse(String text) {
    return new RuleParser(text).rule(null);
  }

  /** Parses a rule whose mode is given separately; a mode in the text must agree with it. */
  public static Rule parse(String text, RuleMode mode) {
    return new RuleParser(text).rule(mode);
  }

  /** The expression, as it was written. */
  public String match() {
    return match;
  }

  public RuleMode mode() {
    return mode;
  }

  /** Whether an open attaches a copy that {@code detach -k} kept. */
  public boolean autoAttach() {
    return autoAttach;
  }

  /** How long a copy that this rule has attached may go unused. Zero if unspecified. */
  public Duration coldAfter() {
    return coldTime;
  }

  public Fill fill() {
    return fill;
  }

  public Rule withColdAfter(String time) {
    return new Rule(match, alternatives, mode, autoAttach, time, fill);
  }

  /** Throws {@link io.pcc.crds.InvalidInputException} if the fill conflicts with the rule. */
  public Rule withFill(Fill.Kind kind) {
    if (fill.blockBytes() != Fill.DEFAULT.blockBytes()) {
      Fill.requireBlocks(kind);
    }
    return with(new Fill(kind, fill.blockBytes()));
  }

  /** Throws {@link io.pcc.crds.InvalidInputException} if the size conflicts with the rule. */
  public Rule withBlockSize(String size) {
    Fill.requireBlocks(fill.kind());
    return with(new Fill(fill.kind(), Fill.parseBlockSize(size)));
  }

  private Rule with(Fill other) {
    Fill.requireCaching(mode);
    return new Rule(match, alternatives, mode, autoAttach, coldAfter, other);
  }

  /** The first false term of each alternative that doesn't match. */
  public List<String> failedTerms(RuleContext context) {
    return alternatives.stream()
        .flatMap(terms -> terms.stream().filter(term -> !term.test(context)).limit(1))
        .map(Term::text)
        .distinct()
        .toList();
  }

  public boolean matches(RuleContext context) {
    return evaluate(term -> term.test(context));
  }

  /** Matches by name alone, which is all that a bypass rule may compare. */
  boolean matchesName(String name, Supplier<String> path) {
    return evaluate(term -> !(term instanceof Term.Like like) || like.test(name, path));
  }

  boolean comparesPath() {
    return alternatives.stream()
        .flatMap(List::stream)
        .anyMatch(term -> term instanceof Term.Like like && like.field() == Field.PATH);
  }

  private boolean evaluate(Predicate<Term> test) {
    return alternatives.stream().anyMatch(terms -> terms.stream().allMatch(test));
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Rule rule && toString().equals(rule.toString());
  }

  @Override
  public int hashCode() {
    return toString().hashCode();
  }

  /** Text that parses back to this rule. */
  @Override
  public String toString() {
    return match
        + " "
        + mode.word()
        + (autoAttach ? "" : " auto_attach=0")
        + (coldAfter.isEmpty() ? "" : " cold_after=" + coldAfter)
        + fill.formatOptions();
  }
}
