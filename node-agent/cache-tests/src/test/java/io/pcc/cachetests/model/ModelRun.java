package io.pcc.cachetests.model;

import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.report.Counter;
import io.pcc.cachetests.rig.Node;
import io.pcc.cachetests.rig.Options;
import io.pcc.cachetests.rig.Rig;
import io.pcc.fuse.sys.ErrnoException;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;

/** What the operations of one run share: the nodes, the model, the faults and the log of steps. */
final class ModelRun {
  private static final int STEPS_SHOWN = Integer.getInteger("model.shown", 60);

  interface Action {
    void run() throws IOException;
  }

  final Rig rig;
  final Dice dice;
  final List<Node> nodes;
  final ModelTree tree = new ModelTree();
  final FaultSpells faults = new FaultSpells();

  private final List<String> steps = new ArrayList<>();
  private final Map<Counter, Long> countsOfEarlierMounts = new EnumMap<>(Counter.class);

  ModelRun(Rig rig, Options options, Dice dice) throws IOException {
    this.rig = rig;
    this.dice = dice;
    nodes = List.of(rig.join("a", options), rig.join("b", options));
    nodes.forEach(node -> node.inject(faults.faultOf(node.name())));
  }

  void log(Object... words) {
    steps.add(
        steps.size() + ": " + Arrays.stream(words).map(String::valueOf).collect(joining(" ")));
  }

  String lastSteps() {
    return String.join("\n", steps.subList(Math.max(0, steps.size() - STEPS_SHOWN), steps.size()));
  }

  /** Returns false if an injected fault made the action fail. Any other error fails the test. */
  boolean attempt(Action action) throws IOException {
    try {
      action.run();
      return true;
    } catch (ErrnoException e) {
      if (!faults.explains(e)) {
        throw e;
      }
      log("  failed:", e.getMessage());
      return false;
    }
  }

  void withoutFaults(Action action) throws IOException {
    faults.setPaused(true);
    awaitBackgroundTasks();
    action.run();
    faults.setPaused(false);
  }

  /** A task that has met a fault must not report it after the spell. */
  void awaitBackgroundTasks() {
    rig.clock.advance(Duration.ZERO);
  }

  /** Dirty files stay in the cache. */
  void restart(Node node) throws IOException {
    assertThat(node.stats().conflicts()).isEmpty();
    for (Counter counter : Counter.values()) {
      countsOfEarlierMounts.merge(counter, node.counter(counter), Long::sum);
    }
    node.stop();
    node.mount();

    node.inject(faults.faultOf(node.name()));
  }

  long total(Counter counter) {
    return countsOfEarlierMounts.getOrDefault(counter, 0L)
        + nodes.stream().mapToLong(node -> node.counter(counter)).sum();
  }
}
