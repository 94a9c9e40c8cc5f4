package io.pcc.e2e.benchmark.speed;

import io.pcc.e2e.rig.Rig;
import java.util.List;
import java.util.Map;

/**
 * A workload that each of several subjects runs for some rounds.
 *
 * @param rounds the number of rounds for each subject
 */
record Workload(
    String name, List<Row> rows, Map<Subject, Integer> rounds, Order order, Factory factory) {
  enum Order {
    INTERLEAVED,
    /** Interleaved, after an untimed round for PCC. */
    INTERLEAVED_AFTER_WARM_UP,
    /** A subject runs all its rounds before the next subject starts. */
    BACK_TO_BACK
  }

  interface Factory {
    /**
     * Prepares a subject for this many passes. What it starts on the rig ends with the workload.
     */
    Trial prepare(Subject subject, int passes, Rig rig) throws Exception;
  }

  interface Pass {
    /** Returns a sample for each row, or for the last rows. Fails if the data was wrong. */
    List<Sample> run(int number) throws Exception;
  }

  /** A subject that is ready, with its version and settings. */
  record Trial(String setup, Pass pass) {}

  Workload(Row row, Map<Subject, Integer> rounds, Factory factory) {
    this(row.name(), List.of(row), rounds, Order.INTERLEAVED_AFTER_WARM_UP, factory);
  }

  /** Matches the whole name, or its leading hyphen-separated words. */
  boolean matchesName(String prefix) {
    return name.equals(prefix) || name.startsWith(prefix + "-");
  }
}
