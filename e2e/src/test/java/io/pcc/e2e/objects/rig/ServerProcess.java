package io.pcc.e2e.objects.rig;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.file.Path;

/** Starts a server that lasts for the whole run. */
final class ServerProcess {
  private ServerProcess() {}

  /** Returns once the server listens. Its directory is removed when it exits. */
  static void start(Path directory, int port, Object... command) throws IOException {
    Path log = directory.resolve("log");
    Process process =
        Shell.builder(command).redirectErrorStream(true).redirectOutput(log.toFile()).start();
    Runtime.getRuntime()
        .addShutdownHook(
            new Thread(
                () -> {
                  process.destroy();
                  process.onExit().join();
                  Shell.run("rm", "-rf", "--one-file-system", directory);
                }));
    Eventually.until(() -> !process.isAlive() || listens(port));
    assertThat(process.isAlive()).as(() -> Shell.run("cat", log).out()).isTrue();
  }

  private static boolean listens(int port) {
    try (var _ = new Socket(InetAddress.getLoopbackAddress(), port)) {
      return true;
    } catch (IOException e) {
      return false;
    }
  }
}
