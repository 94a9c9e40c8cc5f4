package io.pcc.e2e.benchmark.speed;

import static io.pcc.e2e.benchmark.speed.Subject.PCC;

/** The subject should be at least {@code atLeast} times as fast as another. */
record Target(Subject subject, Subject against, double atLeast) {
  static Target pcc(double atLeast, Subject against) {
    return new Target(PCC, against, atLeast);
  }
}
