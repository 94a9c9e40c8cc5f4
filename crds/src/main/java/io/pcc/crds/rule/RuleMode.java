package io.pcc.crds.rule;

/** What a rule does with the files that it matches. */
public enum RuleMode {
  READ_ONLY("ro"),
  READ_WRITE("rw"),
  NONE("none"),
  /** Neither cached nor leased: the origin's own semantics. */
  BYPASS("bypass");

  private final String word;

  RuleMode(String word) {
    this.word = word;
  }

  public String word() {
    return word;
  }
}
