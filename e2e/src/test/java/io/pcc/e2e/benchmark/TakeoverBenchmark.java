package io.pcc.e2e.benchmark;

import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.util.List;
import java.util.stream.DoubleStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The pause that a program sees when its agent is killed. It fails only if a call does. */
class TakeoverBenchmark extends RigTest {
  private static final int KILLS = 7;

  /**
   * With 100 dirty files open, measures the time from the kill until an fsync and a file creation
   * complete.
   */
  private static final String PROGRAM =
      """
      files = [os.open(f'open{i}', os.O_WRONLY | os.O_CREAT) for i in range(100)]
      for fd in files:
          os.write(fd, b'data')
      for entry in os.scandir('known'):
          entry.stat()
      began = time.monotonic()
      os.kill(int(sys.argv[1]), signal.SIGKILL)
      os.fsync(files[0])
      put('new' + sys.argv[1], b'data')
      assert get('open0') == b'data'
      print(time.monotonic() - began)
      """;

  @ParameterizedTest
  @CsvSource({"false, 0", "true, 0", "false, 100000"})
  void killingTheAgent(boolean joined, int known) throws IOException {
    rig.useOptimisingCompiler();
    PccMount mount =
        rig.mountWithKeeper(
            rig.directory("origin"),
            rig.path("cache"),
            RW_NO_AUTO_RESTORE,
            joined ? new CoordinatorProcess(rig).start().joinAs("a") : List.of());
    Shell.python(
        mount.origin,
        "os.mkdir('known')\nfor i in range(int(sys.argv[1])): put(f'known/{i}', b'')",
        known);
    DoubleStream.Builder pauses = DoubleStream.builder();
    for (int kill = 0; kill < KILLS; kill++) {
      pauses.add(Double.parseDouble(Shell.python(mount.point, PROGRAM, mount.pid())));
      mount.awaitNextAgent();
    }
    double[] seconds = pauses.build().sorted().toArray();
    System.out.printf(
        "%s, %,d more files known to the kernel: median pause %.2f s, longest %.2f s; load %s%n",
        joined ? "joined" : "alone",
        known,
        seconds[KILLS / 2],
        seconds[KILLS - 1],
        Shell.run("cat", "/proc/loadavg").ok());
  }
}
