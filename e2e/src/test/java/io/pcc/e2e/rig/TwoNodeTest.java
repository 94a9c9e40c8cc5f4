package io.pcc.e2e.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Assertions;

/** Nodes A and B, each with its own client of the network file system, and their coordinator. */
public abstract class TwoNodeTest extends RigTest {
  private record Pair(Rig rig, CoordinatorProcess coordinator, PccMount a, PccMount b) {}

  /** The pairs that outlive their tests, by whether they have passthrough. */
  private static final Map<Boolean, Pair> SHARED = new HashMap<>();

  private static List<Object> sharedFlags = List.of();

  protected CoordinatorProcess coordinator;
  protected Path origin;
  protected PccMount a;
  protected PccMount b;

  /** Where scripts work, from the top of the mounts. */
  private String directory = "";

  @AfterAll
  static void closeSharedNodes() {
    List<Pair> pairs = List.copyOf(SHARED.values());
    SHARED.clear();
    Assertions.assertAll(pairs.stream().map(pair -> pair.rig::close));
  }

  /** Outsiders' changes never show, so that only the leases keep the nodes coherent. */
  protected void join(Object... flags) throws IOException {
    closeSharedNodes();
    joinOnNetwork(rig, flags);
  }

  protected void join(Path originOfA, Path originOfB, List<Object> flags) throws IOException {
    start(rig, originOfA, originOfB, flags);
  }

  /**
   * Like {@link #join}, but consecutive tests with equal flags share their nodes, so counters don't
   * start at zero. Scripts and {@link #origin} get a new directory under {@code parent}.
   */
  protected void joinShared(boolean passthrough, String parent, List<String> flags)
      throws IOException {
    if (!flags.equals(sharedFlags)) {
      closeSharedNodes();
      sharedFlags = List.copyOf(flags);
    }
    Pair pair = SHARED.get(passthrough);
    if (pair == null) {
      pair = startPair(passthrough, flags);
      SHARED.put(passthrough, pair);
    }
    coordinator = pair.coordinator;
    a = pair.a;
    b = pair.b;
    directory = parent + "/" + pair.rig.path("test").getFileName();
    Files.createDirectories(a.file(directory));
    origin = a.atOrigin(directory);
  }

  private Pair startPair(boolean passthrough, List<String> flags) throws IOException {
    Rig owner = new Rig(passthrough);
    try {
      joinOnNetwork(owner, flags);
      return new Pair(owner, coordinator, a, b);
    } catch (IOException | RuntimeException | AssertionError e) {
      rig.onClose(owner::close);
      throw e;
    }
  }

  private void joinOnNetwork(Rig owner, Object... flags) throws IOException {
    Path shared = owner.networkDirectory();
    start(
        owner,
        shared,
        owner.slowOrigin().asOutsider(shared),
        List.of("--revalidate", "never", flags));
  }

  private void start(Rig owner, Path originOfA, Path originOfB, List<Object> flags)
      throws IOException {
    origin = originOfA;
    coordinator = new CoordinatorProcess(owner).start();
    CompletableFuture<PccMount> second =
        CompletableFuture.supplyAsync(() -> owner.mount(originOfB, coordinator.joinAs("b"), flags));
    try {
      a = owner.mount(originOfA, coordinator.joinAs("a"), flags);
    } finally {
      b = second.join();
    }
  }

  /** Runs a script in which A and B are the mounts, and ORIGIN is A's client of the origin. */
  protected String onBoth(String script, Object... arguments) {
    return Shell.python(
        Path.of("/"),
        "A, B, ORIGIN = (sys.argv.pop(1) + '/' for _ in range(3))\n" + script,
        a.file(directory),
        b.file(directory),
        origin,
        arguments);
  }

  protected void assertNoConflicts() {
    assertThat(List.of(a, b))
        .allSatisfy(node -> assertThat(node.stats().get("conflicts")).isEmpty());
  }
}
