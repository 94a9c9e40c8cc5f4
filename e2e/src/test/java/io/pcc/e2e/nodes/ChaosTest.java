package io.pcc.e2e.nodes;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.LockSupport;
import org.junit.jupiter.api.Test;

/**
 * The programs of {@code chaos.py} run on two nodes, one with passthrough and one without, under
 * seeded faults. {@code -Dchaos.faults} and {@code -Dchaos.seed} make a longer or another run, and
 * {@code -Dchaos.only} one of a single kind.
 */
class ChaosTest extends RigTest {
  private enum Fault {
    AGENT,
    KEEPER,
    COORDINATOR,
    CUT_ORIGIN,
    FULL_DISK,
    BOTH_AGENTS,
    AGENT_AND_COORDINATOR,
    AGENT_ON_FULL_DISK,
    AGENT_IN_TAKEOVER,
    SILENT_AGENT,
    SILENT_COORDINATOR
  }

  /** Longer than a session lasts, and shorter than a call waits. */
  private static final int LONGEST_SILENCE_MILLIS = 14_000;

  private final long seed = Long.getLong("chaos.seed", 1);
  private final SplittableRandom random = new SplittableRandom(seed);
  private CoordinatorProcess coordinator;
  private List<PccMount> nodes;
  private Path signals;
  private CompletableFuture<String> work;

  @Test
  void noAcknowledgedByteIsLostAndNoReadIsStale() throws IOException {
    int faults = Integer.getInteger("chaos.faults", 8);
    Path origin = rig.networkDirectory();
    coordinator = new CoordinatorProcess(rig).start();
    nodes =
        List.of(
            join("a", origin), join("b", rig.slowOrigin().asOutsider(origin), "--no-passthrough"));
    signals = rig.directory("signals");
    String programs = Files.readString(Path.of("src/test/resources/chaos.py"));
    work =
        CompletableFuture.supplyAsync(
            () ->
                Shell.pythonFor(
                    Duration.ofSeconds(120 + 30L * faults),
                    Path.of("/"),
                    programs,
                    nodes.stream().map(node -> node.point).toList(),
                    signals,
                    seed));
    JsonNode expected;
    try {
      injectFaults(faults);
      expected = PccMount.json(work.join());
    } catch (RuntimeException | AssertionError e) {
      nodes.forEach(node -> System.out.println(node.point + ":\n" + node.log()));
      throw e;
    }

    for (PccMount node : nodes) {
      node.restoreUntilClean();
      assertThat(node.stats().get("conflicts")).isEmpty();
    }
    assertThat(expected.size()).isGreaterThan(5);
    for (var file : expected.properties()) {
      Eventually.passes(
          () ->
              assertThat(Shell.run("sha256sum", origin.resolve(file.getKey())).ok())
                  .startsWith(file.getValue().asText()));
    }
  }

  private PccMount join(String name, Path origin, Object... flags) throws IOException {
    return rig.mountWithKeeper(
        origin,
        rig.disk(64).resolve("cache"),
        coordinator.joinAs(name),
        List.of("--lease-wait", "80s"), // a busy machine is slow to start an agent
        List.of(RW, "--revalidate", "never", "--restore-after", "1s", "--restore-every", "3s"),
        flags);
  }

  private void injectFaults(int count) throws IOException {
    String only = System.getProperty("chaos.only");
    Fault[] kinds = only == null ? Fault.values() : new Fault[] {Fault.valueOf(only)};
    try {
      awaitProgress();
      for (int i = 0; i < count && !hasStopped(); i++) {
        // Each kind comes once before chance takes over.
        Fault fault = kinds[i < kinds.length ? i : random.nextInt(kinds.length)];
        PccMount node = nodes.get(random.nextInt(2));
        System.out.println(Instant.now() + " fault " + (i + 1) + ": " + fault + ", " + node.point);
        inject(fault, node);
        awaitProgress();
      }
    } finally {
      Files.writeString(signals.resolve("stop"), "");
    }
  }

  private void inject(Fault fault, PccMount node) throws IOException {
    switch (fault) {
      case AGENT -> node.replaceAgent();
      case KEEPER -> node.replaceKeeper();
      case COORDINATOR -> {
        coordinator.kill();
        coordinator.start();
      }
      case CUT_ORIGIN -> {
        rig.cutOrigin();
        lastUpTo(1500);
        rig.slowOrigin().heal();
      }
      case FULL_DISK -> withFullDisk(node, () -> {});
      case BOTH_AGENTS -> {
        nodes.forEach(PccMount::kill);
        nodes.forEach(PccMount::awaitNextAgent);
      }
      case AGENT_AND_COORDINATOR -> {
        coordinator.kill();
        node.kill();
        lastUpTo(3000);
        coordinator.start();
        node.awaitNextAgent();
      }
      case AGENT_ON_FULL_DISK -> withFullDisk(node, node::replaceAgent);
      case AGENT_IN_TAKEOVER -> {
        node.kill();
        node.findNextAgent();
        lastUpTo(2000);
        node.replaceAgent();
      }
      case SILENT_AGENT -> silence(node.pid());
      case SILENT_COORDINATOR -> silence(coordinator.pid());
    }
  }

  private void withFullDisk(PccMount node, Runnable meanwhile) throws IOException {
    Path filler = node.cache.resolveSibling("filler");
    Path full = Files.createFile(signals.resolve("full"));
    assertThat(Shell.run("dd", "if=/dev/zero", "of=" + filler, "bs=64K").err())
        .contains("No space");
    meanwhile.run();
    awaitProgress();
    Files.delete(filler);
    awaitProgress();
    Files.delete(full);
  }

  /** To the others, a stopped process is one whose links are cut. */
  private void silence(long pid) {
    Shell.run("kill", "-s", "STOP", pid).ok();
    lastUpTo(LONGEST_SILENCE_MILLIS);
    Shell.run("kill", "-s", "CONT", pid).ok();
  }

  private void lastUpTo(int millis) {
    LockSupport.parkNanos(Duration.ofMillis(random.nextInt(millis)).toNanos());
  }

  /** Until every program has made a whole step that began after this call. */
  private void awaitProgress() {
    long before = signals.resolve("steps").toFile().length();
    Eventually.until(() -> hasStopped() || signals.resolve("steps").toFile().length() > before + 2);
  }

  private boolean hasStopped() {
    return work.isDone() || Files.exists(signals.resolve("stop"));
  }
}
