package io.pcc.crds.rule;

import io.pcc.crds.InvalidInputException;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.function.IntPredicate;

/**
 * A shell pattern in which {@code **} crosses directories. It is matched without backtracking, so
 * that no pattern can make an open slow; the JDK's globs become regular expressions, which can.
 */
final class Glob {
  private sealed interface Step {}

  private record One(IntPredicate accepts) implements Step {}

  private record Run(boolean crossesSlashes) implements Step {}

  /** Any number of whole directories, or none. */
  private record Directories() implements Step {}

  private final List<Step> steps = new ArrayList<>();

  Glob(String pattern) {
    int[] text = pattern.codePoints().toArray();
    int at = 0;
    while (at < text.length) {
      at =
          switch (text[at]) {
            case '*' -> stars(text, at);
            case '[' -> characterClass(text, at);
            case '?' -> add(new One(c -> c != '/'), at + 1);
            case '\\' -> literal(text, at + 1);
            default -> literal(text, at);
          };
    }
  }

  boolean matches(String candidate) {
    int[] text = candidate.codePoints().toArray();
    BitSet reached = new BitSet();
    reached.set(0);
    for (Step step : steps) {
      if (reached.isEmpty()) {
        return false;
      }
      reached = advance(step, text, reached);
    }
    return reached.get(text.length);
  }

  private static BitSet advance(Step step, int[] text, BitSet from) {
    BitSet to = step instanceof One ? new BitSet() : (BitSet) from.clone();
    for (int i = from.nextSetBit(0); i < text.length; i++) {
      boolean passes =
          switch (step) {
            case One one -> from.get(i) && one.accepts().test(text[i]);
            case Run run -> to.get(i) && (run.crossesSlashes() || text[i] != '/');
            case Directories _ -> text[i] == '/';
          };
      if (passes) {
        to.set(i + 1);
      }
    }
    return to;
  }

  private int add(Step step, int next) {
    steps.add(step);
    return next;
  }

  private int literal(int[] text, int at) {
    if (at == text.length) {
      throw new InvalidInputException("expected a character after '\\'");
    }
    int wanted = text[at];
    return add(new One(c -> c == wanted), at + 1);
  }

  private int stars(int[] text, int start) {
    int end = start;
    while (end < text.length && text[end] == '*') {
      end++;
    }
    boolean doubled = end - start > 1;
    boolean wholeName =
        (start == 0 || text[start - 1] == '/') && end < text.length && text[end] == '/';
    return doubled && wholeName ? add(new Directories(), end + 1) : add(new Run(doubled), end);
  }

  private int characterClass(int[] text, int open) {
    boolean negated = open + 1 < text.length && (text[open + 1] == '!' || text[open + 1] == '^');
    int first = open + (negated ? 2 : 1);
    BitSet members = new BitSet();
    int at = first;
    while (at < text.length && (text[at] != ']' || at == first)) {
      if (text[at] == '\\' && at + 1 < text.length) {
        at++;
      }
      boolean range = at + 2 < text.length && text[at + 1] == '-' && text[at + 2] != ']';
      int last = text[range ? at + 2 : at];
      if (last < text[at]) {
        throw new InvalidInputException("expected a range that ascends, such as [a-z]");
      }
      members.set(text[at], last + 1);
      at += range ? 3 : 1;
    }
    if (at == text.length) {
      throw new InvalidInputException("expected ']' to close '['");
    }
    return add(new One(c -> c != '/' && members.get(c) != negated), at + 1);
  }
}
