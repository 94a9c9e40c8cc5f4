package io.pcc.e2e.nodes;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cli.InProcess;
import io.pcc.e2e.objects.rig.Nginx;
import io.pcc.e2e.objects.rig.Site;
import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import io.pcc.e2e.rig.SlowOrigin;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.function.BiFunction;
import java.util.function.LongSupplier;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Nodes that get blocks from each other, judged by the bytes that leave the origin. */
class PeersTest extends RigTest {
  /** Each mount's reader checks every file of the set; half of the readers use their own order. */
  private static final String READERS =
      """
      import random
      TRUTH, MOUNTS = sys.argv[1], sys.argv[2:]
      def read_all(mount, after_each_mib=lambda count: None):
          names, count = sorted(os.listdir(TRUTH)), 0
          if MOUNTS.index(mount) % 2:
              random.Random(MOUNTS.index(mount)).shuffle(names)
          for name in names:
              with open(f"{mount}/{name}", "rb") as file, open(f"{TRUTH}/{name}", "rb") as truth:
                  while due := truth.read(MIB):
                      assert file.read(MIB) == due, f"{mount}/{name} before {truth.tell()}"
                      if len(due) == MIB:
                          after_each_mib(count := count + 1)
                  assert not file.read(1)
      """;

  private static final String READ_ALL =
      "assert all([done(reader) for reader in [spawn(lambda: read_all(m)) for m in MOUNTS]])";
  private static final String READ_ON_THE_FIRST = "read_all(MOUNTS[0])";
  private static final String KILL_THE_LAST =
      """
      def kill_at(count):
          if count == 8:
              os.kill(VICTIM, signal.SIGKILL)
      doomed = spawn(lambda: read_all(MOUNTS[3]), quiet=True)
      readers = [spawn(lambda: read_all(MOUNTS[0], kill_at))]
      readers += [spawn(lambda: read_all(mount)) for mount in MOUNTS[1:3]]
      assert all([done(reader) for reader in readers])
      done(doomed)
      """;

  /**
   * A directory of the origin. Reads are checked against a local copy, which adds no origin
   * traffic.
   */
  private record DataSet(Path truth, long size) {
    String name() {
      return truth.getFileName().toString();
    }
  }

  enum Origin {
    MOOSEFS,
    NGINX
  }

  private final List<PccMount> nodes = new ArrayList<>();
  private final List<DataSet> sets = new ArrayList<>();
  private CoordinatorProcess coordinator;

  /** Headers and metadata included. */
  private LongSupplier bytesFromOrigin;

  @ParameterizedTest
  @EnumSource
  void fourNodesTakeADataSetFromTheOriginOnceAndKillingOneFailsNoRead(Origin origin)
      throws Exception {
    DataSet first = dataSet(3, 16 * MIB + 12_345, 50);
    DataSet second = dataSet(2, 16 * MIB, 10);
    switch (origin) {
      case MOOSEFS -> joinOnMooseFs(4);
      case NGINX -> joinOnNginx(4);
    }

    assertThat(shareFromOrigin(origin + ", four readers", first, READ_ALL)).isBetween(1.0, 1.1);
    assertThat(total("peerReadBytes")).isGreaterThan(first.size * 5 / 2);

    String script = "VICTIM = " + nodes.getLast().pid() + "\n" + KILL_THE_LAST;
    assertThat(shareFromOrigin(origin + ", one killed", second, script))
        .as("the three that are left still share")
        .isLessThan(2.5);
    assertThat(nodes).anyMatch(node -> node.log().contains("the blocks of node d "));
  }

  @Test
  void aStoppedNodeIsPassedOverAndServesAgainWhenItGoesOn() throws Exception {
    DataSet set = dataSet(1, 24 * MIB, 0);
    joinOnNginx(2);
    PccMount reader = nodes.getFirst();
    PccMount stopped = nodes.getLast();

    stopped.signal("STOP");
    run(set, READ_ON_THE_FIRST);
    assertThat(reader.counter("peerReadBytes")).isZero();
    assertThat(reader.log()).contains("the blocks of node b ", "it doesn't answer");

    stopped.signal("CONT");
    Eventually.passes(
        () -> {
          InProcess.pcc("detach", reader.file(set.name() + "/large0")).ok();
          run(set, READ_ON_THE_FIRST);
          assertThat(reader.counter("peerReadBytes")).isPositive();
        });
  }

  /**
   * The origin's timestamps are whole seconds, so some of these writes don't change the version.
   */
  @Test
  void aFileThatOneNodeChangesIsNeverReadStaleThroughAnother() throws Exception {
    DataSet set = dataSet(1, 8 * MIB, 0);
    joinOnMooseFs(3, RW, "--revalidate", "never");
    run(set, READ_ALL);
    assertThat(total("peerReadBytes")).isPositive();

    run(
        set,
        """
        data = bytearray(get(TRUTH + "/large0"))
        for turn in range(4):
            name = MOUNTS[turn % 3] + "/large0"
            if turn % 4 == 3:
                data = bytearray(os.urandom(len(data)))
                put(name + ".new", data)
                os.rename(name + ".new", name)
            else:
                with open(name, "r+b") as file:
                    for offset in range(turn, len(data), MIB):
                        data[offset] ^= 0xFF
                        os.pwrite(file.fileno(), data[offset:offset + 1], offset)
            for other in (1, 2):
                assert get(MOUNTS[(turn + other) % 3] + "/large0") == data, (turn, other)
        """);

    // Peers aren't asked for an unsettled version, so let this one settle.
    Path large = nodes.getFirst().file(set.name() + "/large0");
    byte[] last = Data.write(large, 8 * MIB);
    nodes.getFirst().restoreUntilClean();
    Data.writeSettled(nodes.getFirst().atOrigin("clock"), 1);
    long before = total("peerReadBytes");
    for (PccMount node : nodes) {
      Data.assertContent(node.file(set.name() + "/large0"), last);
    }
    assertThat(total("peerReadBytes")).isGreaterThan(before);
  }

  @Test
  void withASingleCopyTheCachesAddUpAndOutlastTheCoordinator() throws Exception {
    DataSet set = dataSet(4, 12 * MIB, 20);
    joinOnNginx(4, "--single-copy", "--size", "32Mi");
    assertThat(shareFromOrigin("first pass", set, READ_ON_THE_FIRST)).isBetween(1.0, 1.1);

    coordinator.kill();
    coordinator.start();

    assertThat(shareFromOrigin("second pass", set, READ_ALL)).isLessThan(0.05);
    assertThat(nodes.stream().mapToLong(node -> node.stat("cachedBytes")).sum())
        .isBetween(set.size * 9 / 10, set.size * 11 / 10);
  }

  private DataSet dataSet(int largeFiles, int largeBytes, int smallFiles) throws IOException {
    Path truth = rig.directory("set");
    long size = 0;
    for (int i = 0; i < largeFiles; i++) {
      size += Data.write(truth.resolve("large" + i), largeBytes).length;
    }
    for (int i = 0; i < smallFiles; i++) {
      size += Data.write(truth.resolve("small" + i), 1 + 2_003 * i).length;
    }
    sets.add(new DataSet(truth, size));
    return sets.getLast();
  }

  private void publishTo(Path origin) {
    for (DataSet set : sets) {
      Shell.run("cp", "-r", set.truth, origin).ok();
    }
  }

  /** Each node has its own client of the origin, so that no cache but PCC's is shared. */
  private void joinOnMooseFs(int count, Object... flags) throws Exception {
    SlowOrigin slow = rig.slowOrigin();
    Path origin = rig.networkDirectory();
    publishTo(origin);
    Shell.run("chown", "-R", "65534:65534", origin).ok(); // these clients squash root to nobody
    Data.writeSettled(origin.resolve("last"), 1);
    List<Path> clients = new ArrayList<>();
    while (clients.size() < count) {
      clients.add(slow.squashingClient(rig, origin));
    }
    bytesFromOrigin = slow::bytesFromOrigin;
    join(count, (node, joining) -> rig.mount(clients.get(node), joining, flags));
  }

  private void joinOnNginx(int count, Object... flags) throws Exception {
    Site site = Nginx.site(rig);
    publishTo(site.files);
    bytesFromOrigin = site.relay::bytes;
    join(count, (_, joining) -> site.mount(joining, flags));
  }

  private void join(int count, BiFunction<Integer, List<Object>, PccMount> mount) throws Exception {
    coordinator = new CoordinatorProcess(rig).start();
    List<Future<PccMount>> started = new ArrayList<>();
    try (var threads = Executors.newCachedThreadPool()) {
      for (int i = 0; i < count; i++) {
        int node = i;
        List<Object> joining = List.of(coordinator.joinAs(Character.toString('a' + i)), "--peers");
        started.add(threads.submit(() -> mount.apply(node, joining)));
      }
    }
    for (Future<PccMount> node : started) {
      nodes.add(node.get());
    }
    Eventually.until(
        () -> nodes.stream().allMatch(node -> node.log().contains("share blocks: " + count)));
  }

  private void run(DataSet set, String script) {
    List<Path> mounts = nodes.stream().map(node -> node.file(set.name())).toList();
    Shell.python(Path.of("/"), READERS + script, set.truth, mounts);
  }

  private double shareFromOrigin(String what, DataSet set, String script) {
    long before = bytesFromOrigin.getAsLong();
    run(set, script);
    double share = (double) (bytesFromOrigin.getAsLong() - before) / set.size;
    System.out.printf("%s: %.3f times the data set from the origin%n", what, share);
    return share;
  }

  private long total(String counter) {
    return nodes.stream().mapToLong(node -> node.counter(counter)).sum();
  }
}
