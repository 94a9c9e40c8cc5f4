package io.pcc.crds.rule;

import io.pcc.crds.InvalidInputException;

/** A syntax error in a rule, with its position and what was expected. */
public final class RuleSyntaxException extends InvalidInputException {
  private final int column;

  RuleSyntaxException(String rule, int column, String problem) {
    super("rule " + quote(rule) + ", column " + column + ": " + problem);
    this.column = column;
  }

  /** Counted in characters, from 1. */
  public int column() {
    return column;
  }
}
