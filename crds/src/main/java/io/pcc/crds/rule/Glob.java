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

  private record SingleChar(IntPredicate accepts) implements Step {}

  private record Star(boolean crossesSlashes) implements Step {}

  /** Any number of whole directories, or none. */
  private record Directories() implements Step {}

  private final List<Step> steps = new ArrayList<>();

  Glob(String pattern) {
    int[] text = pattern.codePoints().toArray();
    int pos = 0;
    while (pos < text.length) {
      pos =
          switch (text[pos]) {
            case '*' -> stars(text, pos);
            case '[' -> characterClass(text, pos);
            case '?' -> add(new SingleChar(c -> c != '/'), pos + 1);
            case '\\' -> literal(text, pos + 1);
            default -> literal(text, pos);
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
    BitSet to = step instanceof SingleChar ? new BitSet() : (BitSet) from.clone();
    for (int i = from.nextSetBit(0); i < text.length; i++) {
      boolean matches =
          switch (step) {
            case SingleChar singleChar -> from.get(i) && singleChar.accepts().test(text[i]);
            case Star star -> to.get(i) && (star.crossesSlashes() || text[i] != '/');
            case Directories _ -> text[i] == '/';
          };
      if (matches) {
        to.set(i + 1);
      }
    }
    return to;
  }

  private int add(Step step, int next) {
    steps.add(step);
    return next;
  }

  private int literal(int[] text, int pos) {
    if (pos == text.length) {
      throw new InvalidInputException("expected a character after '\\'");
    }
    int wanted = text[pos];
    return add(new SingleChar(c -> c == wanted), pos + 1);
  }

  private int stars(int[] text, int start) {
    int end = start;
    while (end < text.length && text[end] == '*') {
      end++;
    }
    boolean doubled = end - start > 1;
    boolean wholeName =
        (start == 0 || text[start - 1] == '/') && end < text.length && text[end] == '/';
    return doubled && wholeName ? add(new Directories(), end + 1) : add(new Star(doubled), end);
  }

  private int characterClass(int[] text, int open) {
    boolean negated = open + 1 < text.length && (text[open + 1] == '!' || text[open + 1] == '^');
    int first = open + (negated ? 2 : 1);
    BitSet members = new BitSet();
    int pos = first;
    while (pos < text.length && (text[pos] != ']' || pos == first)) {
      if (text[pos] == '\\' && pos + 1 < text.length) {
        pos++;
      }
      boolean range = pos + 2 < text.length && text[pos + 1] == '-' && text[pos + 2] != ']';
      int last = text[range ? pos + 2 : pos];
      if (last < text[pos]) {
        throw new InvalidInputException("expected a range that ascends, such as [a-z]");
      }
      members.set(text[pos], last + 1);
      pos += range ? 3 : 1;
    }
    if (pos == text.length) {
      throw new InvalidInputException("expected ']' to close '['");
    }
    return add(new SingleChar(c -> c != '/' && members.get(c) != negated), pos + 1);
  }
}
