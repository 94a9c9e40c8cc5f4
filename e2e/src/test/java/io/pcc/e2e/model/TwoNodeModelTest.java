package io.pcc.e2e.model;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.TwoNodeMountTest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Does each random operation on one of two nodes, picked at random, and on a plain directory. */
class TwoNodeModelTest extends TwoNodeMountTest {
  private static final long SEED = Long.getLong("model.seed", 1);
  private static final int STEPS = Integer.getInteger("model.steps", 250);
  private static final int WORKERS = 3;

  @ParameterizedTest(name = "network={0}")
  @MethodSource("io.pcc.e2e.rig.Rig#networkOrLocal")
  @Timeout(value = 20, unit = TimeUnit.MINUTES)
  void theNodesBehaveAsOnePlainDirectory(boolean network) throws Exception {
    Path shared = network ? rig.networkDirectory() : rig.directory("origin");
    join(
        shared,
        network ? rig.slowOrigin().asOutsider(shared) : shared,
        List.of(
            "--size",
            "6Mi",
            "--rule",
            "fname=*.ro&size>64K&size<1Mi ro fill=exact",
            "--rule",
            "fname=*.rw&size>512K&size<1Mi rw fill=blocks block_size=128K",
            "--rule",
            "fname=*.rw rw",
            "--rule",
            "fname=*.ro ro",
            "--restore-after",
            "300ms",
            "--restore-every",
            "500ms",
            "--revalidate",
            "never"));
    Path model = rig.directory("model");
    try (ExecutorService pool = Executors.newFixedThreadPool(WORKERS)) {
      for (Future<Void> run :
          pool.invokeAll(
              IntStream.range(0, WORKERS)
                  .<Callable<Void>>mapToObj(worker -> () -> run(worker, model))
                  .toList())) {
        run.get();
      }
    }
    assertThat(List.of(a, b))
        .allSatisfy(
            node ->
                assertThat(
                        Stream.of("revocations", "forwardedOpens", "guestCalls", "restores")
                            .map(node::counter))
                    .allMatch(count -> count > 0));
    assertNoConflicts();
    a.unmount();
    b.unmount();
    assertThat(new Side(origin).describe()).isEqualTo(new Side(model).describe());
  }

  private Void run(int worker, Path modelTop) throws IOException {
    Random random = new Random(SEED * 100 + worker);
    String name = "w" + worker;
    List<String> history = new ArrayList<>();
    // Each node has its own open files, and so has a model of its own on the one directory.
    try (Side modelOfA = new Side(Files.createDirectories(modelTop.resolve(name)));
        Side modelOfB = new Side(modelOfA.root);
        Side onA = new Side(Files.createDirectories(a.file(name)));
        Side onB = new Side(b.file(name))) {
      for (int step = 0; step < STEPS; step++) {
        Operation operation = Operation.random(random, true);
        boolean first = random.nextBoolean();
        Side model = first ? modelOfA : modelOfB;
        Side node = first ? onA : onB;
        if (operation.isGuaranteedAcrossNodes(model)) {
          String expected = model.outcome(operation);
          history.add((first ? "A " : "B ") + operation.text() + " -> " + expected);
          assertThat(node.outcome(operation))
              .as(
                  () ->
                      "seed "
                          + SEED
                          + " in "
                          + name
                          + ", after:\n"
                          + String.join(
                              "\n",
                              history.subList(Math.max(0, history.size() - 200), history.size()))
                          + "\n")
              .isEqualTo(expected);
        }
      }
      modelOfA.assertMatchedBy(SEED, a.atOrigin(name), onA, onB);
    }
    return null;
  }
}
