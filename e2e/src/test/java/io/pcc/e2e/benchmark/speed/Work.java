package io.pcc.e2e.benchmark.speed;

import io.pcc.e2e.rig.Rig;
import java.util.List;
import java.util.Map;

/**
 * A workload that each of several subjects runs for some rounds.
 *
 * @param rounds the number of rounds for each subject
 */
record Work(String name, List<Row> rows, Map<Subject, Integer> rounds, Order order, Method method) {
  enum Order {
    IN_TURNS,
    /** Interleaved, after an untimed round for PCC. */
    WARMED_UP,
    /** A subject runs all its rounds before the next subject starts. */
    BACK_TO_BACK
  }

  interface Method {
    /** Prepares a subject for this many passes. What it starts on the rig ends with the workload. */
    Trial prepare(Subject subject, int passes, Rig rig) throws Exception;
  }

  interface Pass {
    /** Returns a sample for each row, or for the last rows. Fails if the data was wrong. */
    List<Sample> run(int number) throws Exception;
  }

  /** A subject that is ready, with its version and settings. */
  record Trial(String setup, Pass pass) {}

  Work(Row row, Map<Subject, Integer> rounds, Method method) {
    this(row.name(), List.of(row), rounds, Order.WARMED_UP, method);
  }

  /** Matches the whole name, or its leading hyphen-separated words. */
  boolean isNamedBy(String words) {
    return name.equals(words) || name.startsWith(words + "-");
  }
}
