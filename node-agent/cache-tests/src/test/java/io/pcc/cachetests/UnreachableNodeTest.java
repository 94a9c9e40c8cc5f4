package io.pcc.cachetests;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOSPC;
import static java.time.Duration.ofSeconds;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pcc.cache.report.Counter;
import io.pcc.cachetests.rig.BlockedCall;
import io.pcc.cachetests.rig.CacheTest;
import io.pcc.cachetests.rig.FaultyOrigin;
import io.pcc.cachetests.rig.Node;
import io.pcc.cachetests.rig.Rig;
import io.pcc.crds.Quantities;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Mode;
import io.pcc.protocol.Overview;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Promises 4 and 5, when a node can't reach the coordinator or the origin. */
class UnreachableNodeTest extends CacheTest {
  private static final Duration SHORT_WAIT = ofSeconds(3);

  private Node a;
  private Node b;

  /** Outsiders' changes never show, so that only the leases keep the nodes coherent. */
  private void join(Duration leaseWait) throws IOException {
    options.rules("* rw").neverRestoring();
    options.revalidate = Quantities.NEVER;
    options.leaseWait = leaseWait;
    a = rig.joinThroughRelay("a", options);
    b = rig.join("b", options);
  }

  private Overview overviewOfA() {
    return rig.coordinator().describe("a", 100);
  }

  private Overview.Node nodeA() {
    return overviewOfA().nodes().getFirst();
  }

  /** Returns how long B waited. */
  private Duration assertBWaitsForAAndFails(String path) {
    BlockedCall<String> read = new BlockedCall<>(rig, () -> b.files().readText(path));
    Duration waited = read.advanceUntilDone();
    assertFails(EIO, read::result);
    assertThatThrownBy(read::result).hasMessageContaining("node a may have it dirty");
    Rig.await("the request to be withdrawn", () -> overviewOfA().waiters().isEmpty());
    return waited;
  }

  @Test
  void aSilentOwnerMakesOthersWaitThenFailAndLosesNothing() throws IOException {
    join(SHORT_WAIT);
    origin.write("clean", "old");
    a.files().write("dirty", "only on a");
    assertThat(a.files().readText("clean")).isEqualTo("old");
    a.cutOff();

    // A's read leases are freed once its session has expired, and waiting for that is not an error.
    BlockedCall<byte[]> write = new BlockedCall<>(rig, () -> b.files().write("clean", new byte[7]));
    assertThat(write.advanceUntilDone()).isBetween(ofSeconds(9), ofSeconds(13));
    assertThat(write.result()).hasSize(7);
    assertThat(nodeA().state()).isEqualTo("lost");
    assertThat(assertBWaitsForAAndFails("dirty")).isBetween(SHORT_WAIT, ofSeconds(6));
    assertThat(b.files().list("")).containsExactly("clean", "dirty");
    assertThat(origin.read("dirty")).isEmpty();

    a.reconnect();
    assertThat(a.files().read("clean")).isEqualTo(new byte[7]);
    assertThat(b.files().readText("dirty")).isEqualTo("only on a");
  }

  @Test
  void callsThatOutwaitASessionEndWellAndShowEverywhere() throws IOException {
    join(ofSeconds(60));
    a.files().mkdir("d");
    a.files().write("moved", "dirty");
    a.files().write("d/f", "old");
    assertThat(b.files().readText("d/f")).isEqualTo("old");
    Rig.await(
        "A's intent on d to end",
        () -> {
          advance(ofSeconds(1));
          return nodeA().intent().scopes().values().stream().noneMatch(path -> path.contains("/d"));
        });
    for (String path : List.of("d/f", "d", "")) {
      a.files().setMtime(path, rig.clock.now());
    }
    rig.stopCoordinator();

    // A has the leases, and waits only for the write intent that the target directory needs.
    BlockedCall<Node> rename =
        new BlockedCall<>(
            rig,
            () -> {
              a.files().rename("moved", "d/new");
              return a;
            });
    advance(ofSeconds(9));
    assertThat(rename.isDone()).isFalse();
    for (Node node : List.of(a, b)) {
      assertThat(node.sessionWarning().orElseThrow()).contains("no session with the coordinator");
    }
    rig.startCoordinator();
    assertThat(rename.result()).isSameAs(a);
    assertThat(b.files().readText("d/new")).isEqualTo("dirty");
    assertThat(b.files().exists("moved")).isFalse();
  }

  @ParameterizedTest(name = "restarted={0}")
  @ValueSource(booleans = {true, false})
  void aReleasedNodesDirtyFilesBecomeConflictsAndOverwriteNothing(boolean restarted)
      throws IOException {
    join(SHORT_WAIT);
    for (String name : List.of("changed", "untouched")) {
      a.files().write(name, "old");
      assertThat(b.files().readText(name)).isEqualTo("old");
      a.files().write(name, "only on a");
    }
    assertThat(rig.coordinator().release("a")).as("a live node is released").isFalse();
    a.cutOff();
    if (restarted) {
      a.vanish();
    }
    assertThat(overviewOfA().leases())
        .filteredOn(lease -> lease.kind() == Kind.FILE && lease.mode() == Mode.WRITE)
        .extracting(Overview.Lease::path)
        .containsExactlyInAnyOrder("/changed", "/untouched");
    assertThat(assertBWaitsForAAndFails("changed")).isBetween(SHORT_WAIT, ofSeconds(8));

    Rig.await(
        "A's session to expire",
        () -> {
          advance(ofSeconds(1));
          return nodeA().state().equals("lost");
        });
    assertThat(rig.coordinator().release("a")).isTrue();
    assertThat(b.files().readText("changed")).isEqualTo("old");
    b.files().write("changed", "from b");
    rig.stopCoordinator();
    rig.startCoordinator();
    if (restarted) {
      a.mount();
    } else {
      a.reconnect();
    }

    Rig.await(
        "the conflict files",
        () -> {
          advance(Duration.ZERO);
          return a.stats().conflicts().size() == 2;
        });
    assertThat(a.stats().conflicts()).allMatch(conflict -> conflict.cause().contains("released"));
    for (Node node : List.of(a, b)) {
      assertThat(node.files().readText("changed")).isEqualTo("from b");
      assertThat(node.files().readText("untouched")).isEqualTo("old");
    }
    assertThat(origin.list(""))
        .filteredOn(name -> name.contains(".pcc-conflict-"))
        .hasSize(2)
        .allSatisfy(name -> assertThat(b.files().readText(name)).isEqualTo("only on a"));
    a.files().write("untouched", "from a again");
    assertThat(b.files().readText("untouched")).isEqualTo("from a again");
  }

  @Test
  void anOwnerThatCannotRestoreServesTheFileItself() throws IOException {
    join(SHORT_WAIT);
    a.inject(FaultyOrigin.Fault.failing(FaultyOrigin.Call.WRITE, ENOSPC));
    byte[] data = a.files().write("f", Rig.noise(3 * MIB, 1));
    assertThat(b.files().read("f")).isEqualTo(data);
    assertThat(b.counter(Counter.FORWARDED_OPENS)).isOne();
    assertThat(a.state("f").waiting()).contains("No space left");
  }
}
