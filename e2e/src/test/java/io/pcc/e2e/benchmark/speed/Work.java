package io.pcc.e2e.benchmark.speed;

import io.pcc.e2e.rig.Rig;
import java.util.List;
import java.util.Map;

/**
 * Something that each of several subjects does, round after round.
 *
 * @param rounds how many of them each subject has
 */
record Work(String name, List<Row> rows, Map<Subject, Integer> rounds, Order order, Method method) {
  enum Order {
    IN_TURNS,
    /** The same, after an untimed round of PCC's. */
    WARMED_UP,
    /** A subject has all its rounds before the next has any. */
    BACK_TO_BACK
  }

  interface Method {
    /** Gets a subject ready for this many passes. What it starts on the rig ends with the work. */
    Trial prepare(Subject subject, int passes, Rig rig) throws Exception;
  }

  interface Pass {
    /** Gives a sample for each row, or for the last rows. It fails if the data was wrong. */
    List<Sample> run(int number) throws Exception;
  }

  /** A subject that is ready, with its version and settings. */
  record Trial(String setup, Pass pass) {}

  Work(Row row, Map<Subject, Integer> rounds, Method method) {
    this(row.name(), List.of(row), rounds, Order.WARMED_UP, method);
  }

  /** By its whole name, or by the first words of that. */
  boolean isNamedBy(String words) {
    return name.equals(words) || name.startsWith(words + "-");
  }
}
