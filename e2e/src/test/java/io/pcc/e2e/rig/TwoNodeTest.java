package io.pcc.e2e.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Nodes A and B, each with its own client of the network file system, and their coordinator. */
public abstract class TwoNodeTest extends RigTest {
  protected CoordinatorProcess coordinator;
  protected Path origin;
  protected PccMount a;
  protected PccMount b;

  /** Outsiders' changes never show, so that only the leases keep the nodes coherent. */
  protected void join(Object... flags) throws IOException {
    Path shared = rig.networkDirectory();
    join(shared, rig.slowOrigin().asOutsider(shared), List.of("--revalidate", "never", flags));
  }

  protected void join(Path originOfA, Path originOfB, List<Object> flags) throws IOException {
    origin = originOfA;
    coordinator = new CoordinatorProcess(rig).start();
    CompletableFuture<PccMount> second =
        CompletableFuture.supplyAsync(() -> rig.mount(originOfB, coordinator.joinAs("b"), flags));
    try {
      a = rig.mount(originOfA, coordinator.joinAs("a"), flags);
    } finally {
      b = second.join();
    }
  }

  /** Runs a script in which A and B are the mounts, and ORIGIN is A's client of the origin. */
  protected String onBoth(String script, Object... arguments) {
    return Shell.python(
        Path.of("/"),
        "A, B, ORIGIN = (sys.argv.pop(1) + '/' for _ in range(3))\n" + script,
        a.point,
        b.point,
        origin,
        arguments);
  }

  protected void assertNoConflicts() {
    assertThat(List.of(a, b))
        .allSatisfy(node -> assertThat(node.stats().get("conflicts")).isEmpty());
  }
}
