package io.pcc.e2e.checker;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.Passthrough;
import io.pcc.e2e.rig.Shell;
import io.pcc.e2e.rig.TwoNodeMountTest;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

/**
 * Runs the workloads of {@code checker.py}. {@code -Dchecker.seed} sets the seed, {@code
 * -Dchecker.steps} the length, {@code -Dchecker.only} a single workload and {@code -Dchecker.rule}
 * the rule. {@code -Dchecker.network} runs on the network file system.
 */
@Passthrough.NeverAlternates
class CheckerTest extends TwoNodeMountTest {
  /** The weight multiplies the number of steps, for workloads whose races are rare. */
  private record Workload(String name, int weight, String promise) {}

  private static final List<Workload> WORKLOADS =
      List.of(
          new Workload("store", 3, "the end of a locked file is its end"),
          new Workload("locks", 1, "whoever holds a lock sees every change made under it"),
          new Workload("turns", 1, "an open sees every earlier close, rename and truncate"),
          new Workload("log", 1, "a reader finds every append that was acknowledged"),
          new Workload("checkpoints", 1, "a file that is renamed over is read whole, never stale"));

  private final long seed = Long.getLong("checker.seed", 1);
  private final int steps = Integer.getInteger("checker.steps", 50);

  @TestFactory
  Stream<DynamicTest> everyResultIsWhatWasAcknowledgedWhileTheCpusAreBusy() throws IOException {
    List<String> flags =
        List.of("--rule", System.getProperty("checker.rule", "* rw"), "--restore-after", "100ms");
    if (Boolean.getBoolean("checker.network")) {
      join(flags);
    } else {
      Path shared = rig.directory("origin");
      join(shared, shared, List.of(flags, "--revalidate", "never"));
    }
    String only = System.getProperty("checker.only");
    List<Workload> chosen =
        WORKLOADS.stream().filter(each -> only == null || each.name.equals(only)).toList();
    assertThat(chosen).as("the workloads named %s", only).isNotEmpty();
    return chosen.stream().map(each -> dynamicTest(each.promise, () -> check(each)));
  }

  private void check(Workload workload) {
    int count = steps * workload.weight;
    JsonNode report =
        Programs.run(
            Duration.ofSeconds(120L + count),
            "checker.py",
            workload.name,
            seed,
            count,
            a.point,
            b.point);
    assertThat(report.required("faults"))
        .as("the faults of %s, with seed %d", workload.name, seed)
        .isEmpty();
    assertThat(report.required("looks").asInt()).isGreaterThan(count);

    a.restoreUntilClean();
    b.restoreUntilClean();
    assertNoConflicts();
    assertThat(report.required("digests").properties())
        .isNotEmpty()
        .allSatisfy(
            file ->
                Eventually.passes(
                    () ->
                        assertThat(Shell.run("sha256sum", origin.resolve(file.getKey())).ok())
                            .startsWith(file.getValue().asText())));
  }
}
