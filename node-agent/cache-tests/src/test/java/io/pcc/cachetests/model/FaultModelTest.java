package io.pcc.cachetests.model;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.eviction.EvictionPolicy;
import io.pcc.cache.report.Counter;
import io.pcc.cachetests.rig.CacheTest;
import io.pcc.cachetests.rig.FaultyOrigin.Call;
import io.pcc.crds.Quantities;
import java.io.IOException;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.stream.LongStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * Promises 1 to 5 and 7, on two nodes with small caches, while the origin fails at times.
 *
 * <p>{@code -Dmodel.seed=7,8} and {@code -Dmodel.steps=5000} choose other runs, and {@code
 * -Dmodel.shown} how many steps a failure prints. A seed fixes every choice, but not the order of
 * the cache's own threads.
 */
class FaultModelTest extends CacheTest {
  private static final String FIXED_SEEDS = "1,2,3";
  private static final int FIXED_STEPS = 800;
  private static final int STEPS = Integer.getInteger("model.steps", FIXED_STEPS);

  static LongStream seeds() {
    return Arrays.stream(System.getProperty("model.seed", FIXED_SEEDS).split(",", -1))
        .mapToLong(Long::parseLong);
  }

  @ParameterizedTest(name = "seed {0}")
  @MethodSource("seeds")
  void noAcknowledgedByteIsLostOrMisread(long seed) throws IOException {
    options.rules("fname=*.rw rw", "fname=*.ro ro");
    options.size = 3 * MIB;
    options.restoreAfter = Duration.ofSeconds(1);
    options.restoreEvery = Duration.ofSeconds(4);
    // Without revalidation, only the leases keep the nodes coherent.
    options.revalidate = seed % 2 == 0 ? Duration.ofSeconds(3) : Quantities.NEVER;
    options.eviction = seed % 3 == 0 ? EvictionPolicy.FREQUENCY : EvictionPolicy.LRU;
    ModelRun run = new ModelRun(rig, options, new Dice(seed));
    Operations operations = new Operations(run);
    try {
      for (int step = 0; step < STEPS; step++) {
        operations.step();
      }
      operations.finish();
    } catch (IOException | RuntimeException | AssertionError e) {
      String report =
          "-Dmodel.seed=%d -Dmodel.steps=%d failed after:%n%s%n%s"
              .formatted(seed, STEPS, run.lastSteps(), e);
      if (Thread.currentThread().isInterrupted()) {
        System.err.println(report); // after a timeout, JUnit drops what this thread throws
      }
      throw new AssertionError(report, e);
    }
    if (System.getProperty("model.seed") == null && STEPS >= FIXED_STEPS) {
      assertCoverage(run);
    }
  }

  /** A run that no longer reaches these paths would pass and prove little. */
  private static void assertCoverage(ModelRun run) {
    for (Call call : Call.values()) {
      assertThat(run.faults.hits())
          .contains(new FaultSpells.Hit(call, false), new FaultSpells.Hit(call, true));
    }
    for (Counter counter :
        List.of(
            Counter.FORWARDED_OPENS,
            Counter.FORWARDED_CALLS_SERVED,
            Counter.REVOCATIONS,
            Counter.EVICTIONS,
            Counter.RESTORES,
            Counter.HITS)) {
      assertThat(run.total(counter)).as(counter.key()).isPositive();
    }
  }
}
