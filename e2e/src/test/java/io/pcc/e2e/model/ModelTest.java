package io.pcc.e2e.model;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.MountTest;
import io.pcc.e2e.rig.NfsOrigin;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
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
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * Does the same random operations on a mount and on a plain directory, while restore and eviction
 * run. {@code -Dmodel.seed} and {@code -Dmodel.steps} choose other runs.
 */
class ModelTest extends MountTest {
  private static final long SEED = Long.getLong("model.seed", 1);
  private static final int STEPS = Integer.getInteger("model.steps", 600);
  private static final int WORKERS = 3;

  /** An origin for each file identity scheme. */
  enum Identity {
    HANDLE,
    INODE,
    PATH
  }

  static List<Identity> identities() {
    return NfsOrigin.isPresent() ? List.of(Identity.HANDLE) : List.of(Identity.values());
  }

  @ParameterizedTest
  @MethodSource("identities")
  @Timeout(value = 20, unit = TimeUnit.MINUTES)
  void theMountBehavesAsAPlainDirectory(Identity identity) throws Exception {
    Path origin =
        switch (identity) {
          case HANDLE -> rig.origin();
          case INODE -> rig.networkDirectory();
          case PATH -> rig.mountLocal("--rule", "* none").point;
        };
    PccMount mount =
        rig.mount(
            origin,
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
            "20ms",
            "--restore-every",
            "100ms",
            "--revalidate",
            "200ms");
    assertThat(mount.cache.resolve("format")).content().contains(identity.name());
    Path model = rig.directory("model");
    List<Random> workers =
        IntStream.range(0, WORKERS).mapToObj(worker -> new Random(SEED * 100 + worker)).toList();
    for (int round = 0; round < 2; round++) {
      try (ExecutorService pool = Executors.newFixedThreadPool(WORKERS)) {
        List<Callable<Void>> runs =
            IntStream.range(0, WORKERS)
                .<Callable<Void>>mapToObj(
                    worker ->
                        () ->
                            run(
                                workers.get(worker),
                                model.resolve("w" + worker),
                                mount.file("w" + worker),
                                mount.atOrigin("w" + worker),
                                identity != Identity.PATH))
                .toList();
        for (Future<Void> run : pool.invokeAll(runs)) {
          run.get();
        }
      }
      assertThat(mount.counter("restores")).isPositive();
      assertThat(mount.counter("evictions")).isPositive();
      assertThat(mount.stats().get("conflicts")).isEmpty();
      mount.remount();
      assertThat(mount.stat("dirtyFiles")).isZero();
      assertThat(new Side(origin).describe()).isEqualTo(new Side(model).describe());
    }
    Shell.bash("rm -r \"$1\"/*", mount.point);
    // Under the path scheme, the copies of files that moved with a directory wait for eviction.
    if (identity != Identity.PATH) {
      Eventually.passes(
          () ->
              assertThat(
                      List.of(
                          mount.stat("usedBytes"),
                          mount.stat("cachedFiles"),
                          mount.stat("nodes"),
                          mount.stat("leases")))
                  .containsExactly(0L, 0L, 1L, 1L));
    }
  }

  private static Void run(
      Random random, Path modelRoot, Path mountRoot, Path atOrigin, boolean links)
      throws IOException {
    List<String> history = new ArrayList<>();
    try (Side model = new Side(Files.createDirectories(modelRoot));
        Side mount = new Side(Files.createDirectories(mountRoot))) {
      for (int step = 0; step < STEPS / 2; step++) {
        Operation operation = Operation.random(random, links);
        String expected = model.outcome(operation);
        history.add(operation.text() + " -> " + expected);
        assertThat(mount.outcome(operation))
            .as(
                () ->
                    "seed "
                        + SEED
                        + " in "
                        + mountRoot
                        + ", after:\n"
                        + String.join(
                            "\n", history.subList(Math.max(0, history.size() - 60), history.size()))
                        + "\n")
            .isEqualTo(expected);
      }
      model.assertMatchedBy(SEED, atOrigin, mount);
    }
    return null;
  }
}
