package io.pcc.crds.rule;

import java.util.Locale;

/** What a rule can compare, and with which operators. */
enum Field {
  UID("=<>"),
  GID("=<>"),
  PROJID("=<>"),
  FNAME("="),
  PATH("="),
  SIZE("=<>"),
  MTIME("<>"),
  HEAT(">");

  final String operators;

  Field(String operators) {
    this.operators = operators;
  }

  String word() {
    return name().toLowerCase(Locale.ROOT);
  }

  boolean isGlob() {
    return this == FNAME || this == PATH;
  }
}
