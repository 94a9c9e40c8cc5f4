package io.pcc.e2e.compatibility;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.LastRelease;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import io.pcc.e2e.rig.TwoNodeTest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Nodes and coordinators of the last release and of this one, together. */
class ReleasedNodesTest extends TwoNodeTest {
  /**
   * Each node owns the files in turn. The last release can seek to a stale end of file, so the
   * script doesn't seek to the end.
   */
  private static final String SHARE =
      """
      for turn, (one, other) in enumerate([(A, B), (B, A)]):
          one, other = (f'{node}{sys.argv[1]}-{turn}/' for node in (one, other))
          os.mkdir(one)
          for version in (b'first', b'the second', b'3rd'):
              put(one + 'f', version)
              assert get(other + 'f') == version
          put(one + 'new', b'renamed')
          os.rename(other + 'new', other + 'f')
          assert get(one + 'f') == b'renamed' and os.listdir(one) == ['f']
          with open(one + 'log', 'ab', 0) as owner, open(other + 'log', 'ab', 0) as guest:
              for _ in range(10):
                  owner.write(b'o')
                  guest.write(b'g')
              assert get(one + 'log') == get(other + 'log') == b'og' * 10
              fcntl.flock(owner, fcntl.LOCK_EX)
              fails(errno.EAGAIN, fcntl.flock, guest, fcntl.LOCK_EX | fcntl.LOCK_NB)
              fcntl.flock(owner, fcntl.LOCK_UN)
              fcntl.flock(guest, fcntl.LOCK_EX)
          os.unlink(other + 'f')
          assert not os.path.exists(one + 'f')
      """;

  @BeforeEach
  void startTheLastReleasesCoordinator() throws IOException {
    origin = rig.directory("origin");
    rig.useCheckout(LastRelease.checkout());
    coordinator = new CoordinatorProcess(rig).start();
  }

  @Test
  void aStoredWriteIntentStillGuardsADeadNodesDirtyFiles() throws IOException {
    Files.createDirectory(origin.resolve("hot"));
    Files.createDirectory(origin.resolve("calm"));
    Files.writeString(origin.resolve("calm/f"), "calm");
    Files.writeString(origin.resolve("hot/f"), "old");
    PccMount old = node("a", rig.path("cache"));
    Files.writeString(old.file("hot/f"), "only on a");
    coordinator.kill();
    old.kill();

    rig.useCheckout(Shell.CHECKOUT);
    coordinator.start();
    b = node("b", rig.path("cache"), "--lease-wait", "1s");

    Eventually.passes(() -> assertThat(Shell.run("cat", b.file("calm/f")).ok()).isEqualTo("calm"));
    assertThat(Shell.run("cat", b.file("hot/f")).err()).contains("Input/output error");
    assertThat(b.log()).contains("node a may have it dirty");
    a = node("a", old.cache);
    Eventually.passes(
        () -> assertThat(Shell.run("cat", b.file("hot/f")).ok()).isEqualTo("only on a"));
    assertNoConflicts();
  }

  @Test
  void anOldNodeAndANewOneShareFilesAndBlocksUnderEitherCoordinator() throws IOException {
    a = node("a", rig.path("cache"), "--peers");
    rig.useCheckout(Shell.CHECKOUT);
    b = node("b", rig.path("cache"), "--peers");
    assertShare("under-the-old");

    Files.writeString(a.file("of-a"), "only on a");
    Files.writeString(b.file("of-b"), "only on b");
    coordinator.kill();
    coordinator.start();

    assertThat(onBoth("print(get(B + 'of-a').decode(), get(A + 'of-b').decode(), sep=', ')"))
        .isEqualTo("only on a, only on b");
    assertShare("under-the-new");
  }

  private PccMount node(String name, Path cache, Object... flags) {
    return rig.mountWithCache(
        origin,
        cache,
        coordinator.joinAs(name),
        RW_NO_AUTO_RESTORE,
        "--revalidate",
        "never",
        flags);
  }

  private void assertShare(String name) throws IOException {
    onBoth(SHARE, name);
    // With 20 blocks, each node is the home of some.
    byte[] data = Data.writeSettled(origin.resolve(name), 20 * MIB);
    for (PccMount node : List.of(a, b)) {
      long before = node.counter("peerReadBytes");
      Eventually.passes(
          () -> {
            InProcess.pcc("detach", node.file(name)).ok();
            Data.assertContent(node.file(name), data);
            assertThat(node.counter("peerReadBytes")).as(node::log).isGreaterThan(before);
          });
      node.restoreUntilClean();
    }
    for (int turn : List.of(0, 1)) {
      assertThat(origin.resolve(name + "-" + turn + "/log")).hasContent("og".repeat(10));
    }
    assertNoConflicts();
  }
}
