package io.pcc.e2e.nodes;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Requirements;
import io.pcc.e2e.rig.TwoNodeTest;
import java.io.FileOutputStream;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** An agent that has joined a coordinator dies, and programs on no node notice. */
@Timeout(value = 3, unit = TimeUnit.MINUTES, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class SharedTakeoverTest extends TwoNodeTest {
  /** Kills an agent while B's append lies unread in the socket of A, which is stopped. */
  private static final String APPEND =
      """
      import glob, threading
      name, owner, victim, port = sys.argv[1], *map(int, sys.argv[2:5])
      def has_unread_call():
          sockets = [line.split() for table in glob.glob('/proc/net/tcp*') for line in get(table).splitlines()]
          return any(row[1].endswith(b':%04X' % port) and not row[4].endswith(b':00000000') for row in sockets)
      at_a, at_b = (os.open(node + name, os.O_WRONLY | os.O_APPEND | os.O_CREAT) for node in (A, B))
      for fd in (at_b, at_a):
          os.write(fd, b'same')
      os.kill(owner, signal.SIGSTOP)
      until(lambda: all(b') T ' in get(thread) for thread in glob.glob(f'/proc/{owner}/task/*/stat')))
      counts = []
      append = threading.Thread(target=lambda: counts.append(os.write(at_b, b'same')))
      append.start()
      until(has_unread_call)
      os.kill(victim, signal.SIGKILL)
      if victim != owner:
          os.kill(owner, signal.SIGCONT)
      append.join()
      assert (counts, get(A + name)) == ([4], b'same' * 3), (counts, get(A + name))
      """;

  private int port;

  @BeforeEach
  void mountA() throws IOException {
    origin = rig.origin();
    coordinator = new CoordinatorProcess(rig).start();
    port = CoordinatorProcess.freePort();
    a =
        rig.mountWithKeeper(
            origin,
            rig.path("cache"),
            coordinator.joinAs("a"),
            RW_NO_AUTO_RESTORE,
            "--listen",
            "127.0.0.1:" + port);
  }

  /** The appends are alike, so the file's bytes can't tell whether an append was made. */
  @Test
  void aForwardedAppendIsMadeOnceWhicheverAgentDies() throws IOException {
    Requirements.resend();
    b =
        rig.mountWithKeeper(
            rig.forSecondNode(origin),
            rig.path("cache"),
            coordinator.joinAs("b"),
            RW_NO_AUTO_RESTORE);
    for (PccMount victim : List.of(a, b)) {
      onBoth(APPEND, "log" + victim.pid(), a.pid(), victim.pid(), port);
      victim.awaitNextAgent();
    }
  }

  @Test
  void anOpenDirtyFileGoesOnThoughTheCoordinatorIsAwayToo() throws IOException {
    try (FileOutputStream file = new FileOutputStream(a.file("file").toFile())) {
      file.write("before".getBytes(UTF_8));
      coordinator.kill();
      a.replaceAgent();
      file.getFD().sync();
      assertThat(a.atOrigin("file")).isEmptyFile();
      coordinator.start();
      file.write(" after".getBytes(UTF_8));
    }
    a.restoreUntilClean();
    assertThat(a.atOrigin("file")).hasContent("before after");
  }
}
