package io.pcc.cachetests;

import static io.pcc.cachetests.rig.Rig.noise;
import static java.time.Duration.ofMillis;
import static java.time.Duration.ofSeconds;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.control.Verb;
import io.pcc.cache.report.Counter;
import io.pcc.cachetests.rig.CommandResult;
import io.pcc.cachetests.rig.FaultyOrigin;
import io.pcc.cachetests.rig.Node;
import io.pcc.cachetests.rig.Rig;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.junit.jupiter.api.Test;

/** The limits on warm-ups and restores, and what lifts them. */
class BandwidthLimitTest extends PatternReadingTest {
  /** At this rate a transfer ends only if the limit is lifted. */
  private static final long BYTE_A_SECOND = 1;

  @Test
  void aWarmUpKeepsToItsLimit() throws IOException {
    options.warmupBandwidth = 8 * MIB;
    Node node = rig.mount(options);
    make(4 * MIB, "f");
    Duration start = rig.clock.elapsed();

    node.run(Verb.ATTACH, "f").ok();

    assertThat(rig.clock.elapsed().minus(start)).isBetween(ofMillis(475), ofMillis(525));
    assertThat(node.isCached("f")).isTrue();
  }

  @Test
  void aProgramThatNeedsTheFileLiftsTheLimitOfItsWarmUp() throws IOException {
    options.warmupBandwidth = BYTE_A_SECOND;
    Node node = rig.mount(options);
    make(4 * MIB, "f");
    CompletableFuture<CommandResult> attach = startAndLetWait(() -> node.run(Verb.ATTACH, "f"));
    assertThat(node.counter(Counter.ORIGIN_READ_BYTES)).isZero();

    check(node, "f", 0, 1);

    attach.join().ok();
    assertThat(read(node, "f")).isZero();
  }

  @Test
  void aRestoreKeepsToItsLimit() throws IOException {
    options.restoreBandwidth = 8 * MIB;
    Node node = rig.mount(options.rules("* rw"));
    byte[] data = node.files().write("f", noise(4 * MIB, 1));
    Duration due = rig.clock.elapsed().plus(options.restoreAfter);
    List<Long> eighthsOfASecond = new ArrayList<>();
    node.inject(
        (call, _) -> {
          if (call == FaultyOrigin.Call.WRITE) {
            eighthsOfASecond.add(Math.round(rig.clock.elapsed().minus(due).toMillis() / 125.0));
          }
        });

    advance(ofSeconds(6));

    assertThat(eighthsOfASecond).containsExactly(1L, 2L, 3L, 4L);
    assertThat(origin.read("f")).isEqualTo(data);
  }

  @Test
  void aCommandThatWaitsForARestoreLiftsItsLimit() throws IOException {
    options.restoreBandwidth = BYTE_A_SECOND;
    options.restoreAfter = Duration.ZERO;
    Node node = rig.mount(options.rules("* rw"));
    byte[] data = node.files().write("f", noise(2 * MIB, 1));
    CompletableFuture<Node> timers =
        startAndLetWait(
            () -> {
              maintain();
              return node;
            });
    assertThat(node.counter(Counter.ORIGIN_WRITTEN_BYTES)).isZero();

    node.restoreAll().ok();

    var _ = timers.join();
    assertThat(origin.read("f")).isEqualTo(data);
  }

  /** Returns once the task has slept for a second, since nothing else moves the clock that far. */
  private <T> CompletableFuture<T> startAndLetWait(Supplier<T> task) {
    Duration end = rig.clock.elapsed().plusSeconds(1);
    CompletableFuture<T> result =
        CompletableFuture.supplyAsync(task, Thread.ofPlatform().daemon()::start);
    Rig.await("the task to sleep", () -> result.isDone() || rig.clock.elapsed().compareTo(end) > 0);
    assertThat(result).isNotDone();
    return result;
  }
}
