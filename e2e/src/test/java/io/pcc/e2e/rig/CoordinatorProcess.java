package io.pcc.e2e.rig;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.cli.InProcess;
import java.io.IOException;
import java.net.BindException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;

/** A real {@code pcc coordinator} on loopback, which keeps its port and state across restarts. */
public final class CoordinatorProcess {
  public final Path state;
  public final String address;
  private final Rig rig;
  private final Path log;
  private final Object[] flags;
  private Process process;

  /** Doesn't start the process. */
  public CoordinatorProcess(Rig rig, Object... flags) throws IOException {
    this.rig = rig;
    this.flags = flags;
    state = rig.path("state");
    log = rig.path("coordinator.log");
    address = "127.0.0.1:" + freePort();
    rig.onClose(this::destroy);
  }

  /**
   * Picks a port below the ephemeral range, where a client could take it during a restart. JVMs
   * that started together search from well-separated ports.
   */
  public static int freePort() throws IOException {
    for (int port = 20_000 + 16 * (int) (ProcessHandle.current().pid() % 600); ; port++) {
      try (var _ = new ServerSocket(port, 1, InetAddress.getLoopbackAddress())) {
        return port;
      } catch (BindException taken) {
        // Try the next port.
      }
    }
  }

  /** Returns once the coordinator listens. */
  public CoordinatorProcess start() throws IOException {
    return start(Map.of());
  }

  public CoordinatorProcess start(Map<String, String> environment) throws IOException {
    process =
        rig.launcher()
            .start(environment, log, "coordinator", "--listen", address, "--state", state, flags);
    assertThat(Launcher.firstLine(process)).as(this::log).isEqualTo("listening on " + address);
    return this;
  }

  public long pid() {
    return process.pid();
  }

  public void kill() {
    process.destroyForcibly();
    Eventually.until(() -> !process.isAlive());
  }

  public List<String> joinAs(String node) {
    return List.of("--coordinator", address, "--node", node);
  }

  public Shell.Result pcc(Object... arguments) {
    return Shell.pcc(arguments, "--coordinator", address);
  }

  public JsonNode leases() {
    return PccMount.json(InProcess.pcc("leases", "-o", "json", "--coordinator", address).ok());
  }

  public String log() {
    return Shell.run("cat", log).out();
  }

  private void destroy() {
    if (process != null) {
      kill();
      assertThat(log()).doesNotContain("Exception");
    }
  }
}
