package io.pcc.e2e.benchmark.speed;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Set;
import java.util.concurrent.Callable;

/** Starts a third-party server, which stops when the rig closes. */
final class Daemon {
  private Daemon() {}

  /** The environment has only PATH, so that the user's proxy and other settings don't apply. */
  static void start(Rig rig, Callable<Boolean> isReady, Object... command) throws IOException {
    Path log = rig.path("log");
    ProcessBuilder builder =
        Shell.builder(command).redirectErrorStream(true).redirectOutput(log.toFile());
    builder.environment().keySet().retainAll(Set.of("PATH"));
    Process process = builder.start();
    rig.onClose(
        () -> {
          process.destroyForcibly();
          Eventually.until(() -> !process.isAlive());
        });
    Eventually.until(() -> !process.isAlive() || isReady.call());
    assertThat(process.isAlive()).as(() -> "it ended: " + Shell.run("tail", log).out()).isTrue();
  }
}
