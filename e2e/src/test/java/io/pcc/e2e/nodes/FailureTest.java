package io.pcc.e2e.nodes;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import io.pcc.e2e.rig.TwoNodeTest;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

/** Promises 4 and 5, when the process of a node or the coordinator stops or dies. */
class FailureTest extends TwoNodeTest {
  private static final List<String> SHORT_WAIT = List.of("--lease-wait", "2s");

  private static void assertEio(Path file) {
    assertThat(Shell.run("cat", file).err()).contains("Input/output error");
  }

  private void awaitState(String node, String state) {
    Eventually.passes(
        () ->
            assertThat(coordinator.pcc("leases", "--node", node).ok())
                .containsPattern(node + " +" + state));
  }

  @Test
  void aWaiterIsListedCanBeKilledAndGoesOnWhenTheOwnerIsBack() throws Exception {
    join(RW_NO_AUTO_RESTORE, "--lease-wait", "1h");
    Files.writeString(a.file("f"), "only on a");
    a.kill();
    Process patient = Shell.builder("cat", b.file("f")).start();
    rig.onClose(patient::destroyForcibly);
    Eventually.passes(
        () -> assertThat(coordinator.pcc("leases").ok()).containsPattern("b +look .* a +/f"));
    assertThat(Shell.run("timeout", 1, "cat", b.file("f")).exit()).isEqualTo(124);
    Files.writeString(b.file("beside"), "the directory is not held up");
    a.mount();
    assertThat(patient.inputReader(UTF_8).readLine()).isEqualTo("only on a");
  }

  @Test
  void killingTheCoordinatorUnderLoadGivesNoError() throws Exception {
    join("--rule", "* rw", "--restore-after", "200ms");
    Path stop = rig.path("stop");
    CompletableFuture<String> load =
        CompletableFuture.supplyAsync(
            () ->
                onBoth(
                    """
        def pass_along(name):
            for number in range(10 ** 9):
                one, other = (A, B) if number % 2 else (B, A)
                put(one + name + ".tmp", b"%d" % number)
                if number % 3:
                    os.rename(one + name + ".tmp", one + name)
                assert get(other + name + ("" if number % 3 else ".tmp")) == b"%d" % number
                if os.path.exists(sys.argv[1]):
                    return
        def share_a_log():
            with open(A + "log", "ab", buffering=0) as one, open(B + "log", "ab", buffering=0) as other:
                size = 0
                while not os.path.exists(sys.argv[1]):
                    size += one.write(b"a") + other.write(b"b")
                    assert os.stat(B + "log").st_size == size
            assert get(B + "log") == b"ab" * (size // 2)
        workers = [spawn(lambda: pass_along("x")), spawn(lambda: pass_along("y")), spawn(share_a_log)]
        assert all([done(worker) for worker in workers])
        """,
                    stop));
    for (int kills = 0; kills <= 3; kills++) {
      long before = a.counter("revocations");
      Eventually.until(() -> load.isDone() || a.counter("revocations") > before + 20);
      if (kills < 3) {
        coordinator.kill();
        coordinator.start();
      }
    }
    Files.createFile(stop);
    load.get();
    assertNoConflicts();
  }

  @Test
  void withNoCoordinatorAnOpenWriterGoesOnAndNothingElseIsServed() throws Exception {
    join(RW_NO_AUTO_RESTORE, SHORT_WAIT);
    onBoth(
        """
        put(A + "other", b"clean")
        assert get(B + "other") == b"clean"
        with open(A + "f", "wb", buffering=0) as writer:
            os.kill(int(sys.argv[1]), signal.SIGKILL)
            for node in (A, B):
                until(lambda: b"no session with the coordinator" in subprocess.check_output([sys.argv[2], "stats", node]))
            fails(errno.EIO, get, B + "other")
            writer.write(b"data")
            os.fsync(writer.fileno())
            assert os.fstat(writer.fileno()).st_size == 4
        """,
        coordinator.pid(),
        Shell.CHECKOUT.resolve("pcc"));
    Eventually.until(() -> b.log().contains("no session") && a.log().contains("no session"));
    coordinator.start();
    Eventually.passes(() -> assertThat(Shell.run("cat", b.file("f")).out()).isEqualTo("data"));
  }

  @Test
  void whenTheCoordinatorAndAnOwnerDieTogetherOnlyItsDirectoriesWait() throws Exception {
    join(RW_NO_AUTO_RESTORE, SHORT_WAIT);
    onBoth(
        """
        for name in ("hot", "moved", "linked", "calm"):
            os.mkdir(A + name)
        put(ORIGIN + "calm/f", b"calm")
        for name in ("f", "g", "h"):
            put(A + "hot/" + name, b"old")
            assert get(B + "hot/" + name) == b"old"
        for name in ("f", "g"):
            put(A + "hot/" + name, b"only on a")
        os.rename(A + "hot/g", A + "moved/g")
        with open(A + "hot/h", "wb", buffering=0) as writer:
            writer.write(b"only on a")
            os.link(A + "hot/h", A + "linked/h")
            for pid in sys.argv[1:]:
                os.kill(int(pid), signal.SIGKILL)
            os._exit(0)
        """,
        coordinator.pid(),
        a.pid());
    coordinator.start();
    awaitState("b", "connected");

    assertThat(b.file("calm/f")).hasContent("calm");
    Files.writeString(b.file("calm/g"), "new");
    List<String> dirty = List.of("hot/f", "moved/g", "linked/h");
    // Each fails only after the lease wait, so they wait together.
    dirty.stream()
        .map(
            name ->
                CompletableFuture.runAsync(
                    () -> assertEio(b.file(name)), task -> new Thread(task).start()))
        .toList()
        .forEach(CompletableFuture::join);
    awaitState("a", "lost");
    assertThat(coordinator.pcc("release", "--node", "a").out()).contains("/hot/", "/moved/");

    a.awaitExit();
    a.mount();
    dirty.forEach(name -> assertThat(b.file(name)).hasContent("only on a"));
    assertNoConflicts();
  }

  @Test
  void aReleasedNodesDirtyFilesBecomeConflictsAndOverwriteNothing() throws Exception {
    join(RW_NO_AUTO_RESTORE, SHORT_WAIT);
    onBoth(
        """
        for name in ("changed", "untouched"):
            put(A + name, b"old")
            assert get(B + name) == b"old"
            put(A + name, b"only on a")
        """);
    assertThat(coordinator.pcc("release", "--node", "a", "--force").err())
        .contains("node a is alive");
    a.signal("STOP");
    Shell.Result listing = coordinator.pcc("release", "--node", "a");
    assertThat(listing.out()).contains("/changed", "/untouched");
    assertThat(listing.exit()).isEqualTo(1);
    assertEio(b.file("changed"));
    assertThat(b.log()).contains("node a may have it dirty");

    assertThat(coordinator.pcc("release", "--node", "a", "--force").ok())
        .contains("/changed", "/untouched", "is released");
    assertThat(b.file("changed")).hasContent("old");
    Files.writeString(b.file("changed"), "from b");
    coordinator.kill();
    coordinator.start();
    a.signal("CONT");

    Eventually.until(() -> a.stats().get("conflicts").size() == 2);
    assertThat(a.stats().get("conflicts").toString()).contains("released");
    for (PccMount node : List.of(a, b)) {
      assertThat(node.file("changed")).hasContent("from b");
      assertThat(node.file("untouched")).hasContent("old");
    }
    assertThat(Data.names(origin))
        .filteredOn(name -> name.contains(".pcc-conflict-"))
        .hasSize(2)
        .allSatisfy(name -> assertThat(b.file(name)).hasContent("only on a"));
    Files.writeString(a.file("untouched"), "from a again");
    assertThat(b.file("untouched")).hasContent("from a again");
  }

  @Test
  void anUnmountFreesEverythingAndAForcedOneOnlyWhatIsClean() throws Exception {
    join(RW_NO_AUTO_RESTORE, SHORT_WAIT);
    Files.writeString(a.file("clean"), "restored");
    a.restoreAll();
    Files.writeString(a.file("dirty"), "only on a");
    Shell.pcc("umount", "--force", a.point).ok();
    assertThat(b.file("clean")).hasContent("restored");
    assertEio(b.file("dirty"));
    assertThat(
            Shell.pcc(
                    "mount", origin, a.point, "--cache", rig.path("empty"), coordinator.joinAs("a"))
                .err())
        .contains("another cache directory", "pcc release");

    a.mount();
    assertThat(b.file("dirty")).hasContent("only on a");
    a.unmount();
    b.unmount();
    assertThat(coordinator.pcc("leases").ok()).isEqualTo("no node has joined");
    assertThat(Data.names(coordinator.state)).containsExactly("lock");
  }
}
