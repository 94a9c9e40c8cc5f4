package io.pcc.e2e.nodes;

import static java.util.stream.Collectors.toMap;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.Shell;
import io.pcc.e2e.rig.TwoNodeTest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

/**
 * What common work costs, in requests to the agent, calls to the origin's client, and messages to
 * the coordinator.
 */
class RequestCountTest extends TwoNodeTest {
  private static final int FILES = 200;

  /** The calls that MooseFS counts in node A's client, and its packets to the metadata server. */
  private Map<String, Long> originCalls() throws IOException {
    return Shell.run("cat", rig.slowOrigin().client().resolve(".stats"))
        .ok()
        .lines()
        .map(line -> line.replace("master.packets_sent", "fuse_ops.packets"))
        .filter(line -> line.matches("fuse_ops\\.\\w+: \\d+"))
        .collect(
            toMap(
                line -> line.substring(line.indexOf('.') + 1, line.indexOf(':')),
                line -> Long.parseLong(line.substring(line.indexOf(' ') + 1))));
  }

  private Map<String, Long> counts() throws IOException {
    Map<String, Long> counts = new HashMap<>(originCalls());
    JsonNode stats = a.stats();
    stats
        .get("requests")
        .properties()
        .forEach(request -> counts.put(request.getKey(), request.getValue().asLong()));
    counts.put("messages", stats.get("counters").required("leaseMessages").asLong());
    return counts;
  }

  /** FUSE requests have upper-case keys, and origin calls lower-case keys. */
  private Map<String, Long> costOf(String script, Object... arguments) throws IOException {
    Map<String, Long> before = counts();
    Shell.bash("cd \"$1\"; " + script, a.point, arguments);
    Map<String, Long> cost = counts();
    cost.replaceAll((name, count) -> count - before.get(name));
    return cost;
  }

  private void joinWithTree() throws IOException {
    join("--rule", "* rw", "--restore-after", "1h");
    Shell.bash(
        "cd \"$1\"; for d in one two; do mkdir $d; for f in $(seq $2); do echo $f > $d/$f; done; done",
        rig.slowOrigin().asOutsider(origin),
        FILES / 2);
    Eventually.until(
        () ->
            Files.getLastModifiedTime(origin.resolve("two/" + FILES / 2))
                .toInstant()
                .isBefore(Instant.now().minusSeconds(3)));
  }

  @Test
  void findLooksAtFewFilesAndThenReadsNoDirectoryAgain() throws IOException {
    joinWithTree();
    String find = "[ $(find . -type f | wc -l) = $2 ]";
    assertThat(costOf(find, FILES))
        .hasEntrySatisfying("opendir", count -> assertThat(count).isGreaterThanOrEqualTo(3))
        .hasEntrySatisfying("lookup", count -> assertThat(count).isLessThan(FILES / 4));
    assertThat(costOf(find, FILES)).containsEntry("opendir", 0L).containsEntry("messages", 0L);
  }

  @Test
  void aRememberedListingShowsEveryChange() throws IOException {
    joinWithTree();
    onBoth(
        """
        names = set(os.listdir(A + "one"))
        held = os.open(A + "one", os.O_RDONLY)
        def shows():
            assert set(os.listdir(A + "one")) == names == set(os.listdir(held)) == set(os.listdir(A + "one"))
        for top in (A, B, A):
            put(top + "one/new", b"")
            names.add("new")
            shows()
            os.rename(top + "one/new", top + "one/newer")
            names ^= {"new", "newer"}
            shows()
            os.link(top + "one/newer", top + "one/link")
            os.unlink(top + "one/newer")
            names ^= {"link", "newer"}
            shows()
            os.rename(top + "one/link", top + "two/link")
            names.remove("link")
            shows()
        os.fsync(os.open(A + "one", os.O_RDONLY))
        put(ORIGIN + "one/outsider", b"")
        until(lambda: "outsider" in os.listdir(A + "one"))
        """);
  }

  @Test
  void aLongListingGetsItsAttributesWithTheNames() throws IOException {
    joinWithTree();
    Map<String, Long> cost = costOf("ls -l one two > /dev/null");
    assertThat(cost.get("READDIRPLUS")).isPositive();
    assertThat(cost.get("messages")).isLessThan(8);
  }

  @Test
  void aColdFileIsOpenedOnceAWarmOneCostsThreeRequestsAndAnIdleMountWakesNoWorker()
      throws IOException {
    joinWithTree();
    Map<String, Long> cold = costOf("cat one/* two/* > /dev/null");
    assertThat(cold).containsEntry("open", FILES + 1L).containsEntry("READ", 0L);
    assertThat(cold.get("getattr") + cold.get("lookup")).isLessThan(FILES * 9 / 2);
    assertThat(cold.get("messages")).isLessThan(8);
    Map<String, Long> cost = assertTreeIsWarm();
    assertThat(cost).containsEntry("READ", 0L).containsEntry("FLUSH", 0L);
    assertThat(cost.get("LOOKUP") + cost.get("GETATTR")).isLessThan(FILES * 3 / 2);
    assertThat(cost.get("lookup")).isLessThan(FILES / 8);

    awaitIdleWorkers();
  }

  @Test
  void aDirectoryIsOpenedAgainOnlyIfItHasChanged() throws IOException {
    Path shared = rig.networkDirectory();
    join(shared, rig.slowOrigin().asOutsider(shared), List.of(RW, "--revalidate", "100ms"));
    onBoth(
        """
        def directories():
            table = "/proc/%d/fd/"
            def target(number):
                try: return os.path.basename(os.readlink(table + number))
                except FileNotFoundError: return ""
            return {target(number) for number in os.listdir(table)} & {"same", "changed"}
        for name in ("same", "changed"):
            os.mkdir(ORIGIN + name)
            put(ORIGIN + name + "/f", b"data")
        until(lambda: time.time() - os.stat(ORIGIN + "changed").st_ctime > 3)
        assert get(A + "same/f") == get(A + "changed/f") == b"data"
        assert directories() == {"same", "changed"}
        put(ORIGIN + "changed/g", b"")
        def looked_up():
            for name in ("changed", "same"): os.close(os.open(A + name, os.O_PATH))
            return directories() == {"same"}
        until(looked_up)
        """
            .formatted(a.pid()));
  }

  @Test
  void newFilesCostFewMessagesAndNoDataAtTheOrigin() throws IOException {
    join("--rule", "* rw", "--restore-after", "1h");
    Map<String, Long> cost =
        costOf("mkdir new; for f in $(seq $2); do echo $f > new/$f; done", FILES);
    assertThat(cost)
        .containsEntry("create", (long) FILES)
        .containsEntry("write", 0L)
        .containsEntry("WRITE", 0L);
    assertThat(cost.get("messages")).isLessThan(FILES / 2);
    assertThat(cost.get("lookup") + cost.get("getattr")).isLessThan(FILES * 3);
  }

  @Test
  void removingATreeCostsOneRoundTripForEachFile() throws IOException {
    joinWithTree();
    Shell.bash("ls -lR \"$1\" > /dev/null", b.point);
    Shell.bash("ls -lR \"$1\" > /dev/null", a.point);

    Map<String, Long> cost = costOf("rm -r one two");

    assertThat(origin).isEmptyDirectory();
    assertThat(cost.get("packets")).isBetween((long) FILES, FILES * 8L / 5);
    assertThat(cost.get("messages")).isLessThan(FILES / 4);
  }

  @Test
  void aWarmUpLeasesOnlyDirectoriesAndLeavesNothingToAsk() throws IOException {
    joinWithTree();
    Map<String, Long> cost = costOf("\"$2\" attach -r .", Shell.CHECKOUT.resolve("pcc"));
    assertThat(a.counter("attaches")).isEqualTo(FILES);
    assertThat(cost.get("packets")).isBetween((long) FILES, FILES * 14L / 5);
    assertThat(cost.get("messages")).isLessThan(8);

    awaitCommitted();
    assertTreeIsWarm();
  }

  @Test
  void aFileThatTheKernelHasForgottenStaysWarmAndStillShowsEveryChange() throws IOException {
    joinWithTree();
    costOf("cat one/* two/* > /dev/null");
    awaitCommitted();
    makeTheKernelForget();
    assertTreeIsWarm();

    String asNobody =
        """
        def as_nobody(call):
            def run():
                os.chdir(A)
                become(65534, 65534)
                call()
            assert done(spawn(run))
        """;
    onBoth(asNobody + "as_nobody(lambda: get('one/2'))");
    makeTheKernelForget();
    onBoth(
        asNobody
            + """
        put(B + "one/1", b"9\\n")
        os.chmod(B + "one/2", 0o600)
        os.rename(B + "one/3", B + "one/4")
        os.unlink(B + "one/5")
        os.rename(B + "two", B + "moved")
        assert [get(A + name) for name in ("one/1", "one/4", "moved/1")] == [b"9\\n", b"3\\n", b"1\\n"]
        as_nobody(lambda: fails(errno.EACCES, get, "one/2"))
        for name in ("one/3", "one/5", "two/1"):
            fails(errno.ENOENT, get, A + name)
        """);
  }

  /** Reads the tree with no open at the origin and no lease message, and returns all counts. */
  private Map<String, Long> assertTreeIsWarm() throws IOException {
    Map<String, Long> cost = costOf("cat one/* two/* > /dev/null");
    assertThat(cost)
        .containsEntry("OPEN", (long) FILES)
        .containsEntry("open", 1L /* of the counters */)
        .containsEntry("messages", 0L);
    return cost;
  }

  /** Until its copy is committed, the agent still uses each file. */
  private void awaitCommitted() {
    Eventually.until(
        () ->
            Shell.bash("find \"$1\" -path '*/clean/*' -type f | wc -l", a.cache)
                .equals("" + FILES));
  }

  /** A remount drops one file system's unused dentries, as memory pressure does for all. */
  private void makeTheKernelForget() throws IOException {
    long before = forgets();
    Shell.run("mount", "--internal-only", "-o", "remount", a.point).ok();
    Eventually.until(() -> forgets() > before);
  }

  private long forgets() {
    JsonNode requests = a.stats().get("requests");
    return requests.required("FORGET").asLong() + requests.required("BATCH_FORGET").asLong();
  }

  private void awaitIdleWorkers() {
    Shell.python(
        Path.of("/proc/" + a.pid() + "/task"),
        """
        def work():
            threads = [thread for thread in os.listdir() if os.path.exists(thread) and get(thread + "/comm") in (b"fuse\\n", b"listeners\\n")]
            assert len(threads) > 1
            return [get(thread + "/schedstat") for thread in threads]
        def rests():
            before = work()
            time.sleep(1)
            return work() == before
        until(rests)
        """);
  }
}
