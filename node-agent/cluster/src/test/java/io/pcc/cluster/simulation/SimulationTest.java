package io.pcc.cluster.simulation;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

/**
 * The real coordinator and the real lease client under delay, reordering, partitions, clock drift
 * and crashes. {@code -Dsimulation.seed=N} runs and traces one seed, and {@code
 * -Dsimulation.seeds=N} runs more seeds.
 */
class SimulationTest {
  @Test
  void noFaultBreaksARuleAndEveryRequestEndsOnceTheyStop() {
    Long only = Long.getLong("simulation.seed");
    Map<String, Long> seen = new ConcurrentHashMap<>();
    (only != null
            ? LongStream.of(only)
            : LongStream.range(0, Long.getLong("simulation.seeds", 10_000)))
        .parallel()
        .forEach(
            seed -> {
              try {
                new Simulation(seed, seen).run();
              } catch (AssertionError | RuntimeException e) {
                throw new AssertionError(
                    "-Dsimulation.seed=" + seed + " fails: " + e.getMessage(), e);
              }
            });
    if (only == null) {
      assertThat(seen)
          .containsKeys(
              "Granted READ",
              "Granted READ provisionally",
              "Granted SHARED",
              "Granted WRITE",
              "Revoke",
              "Released",
              "Exclude",
              "covered at once",
              "covered after its own lease",
              "created under a cover",
              "written anywhere",
              "linked",
              "unlinked",
              "forwarded move",
              "moved by an outsider",
              "Roster",
              "moved",
              "Waiting",
              "forwarded read",
              "forwarded write",
              "written in the cache",
              "timed out",
              "cancelled",
              "lost its session");
    }
  }
}
