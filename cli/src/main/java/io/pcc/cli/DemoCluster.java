package io.pcc.cli;

import io.pcc.cache.Settings;
import io.pcc.cli.agent.AgentProcess;
import io.pcc.cli.agent.ClusterOptions;
import io.pcc.cli.agent.Monitoring;
import io.pcc.cli.agent.MountOptions;
import io.pcc.cli.agent.TlsOptions;
import io.pcc.cli.show.Output;
import io.pcc.coordinator.service.CoordinatorServer;
import io.pcc.coordinator.service.StateDirectory;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.CacheSpec;
import io.pcc.mount.CommandException;
import io.pcc.time.Clock;
import io.pcc.transport.Address;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Stream;

/** The demo's scratch directories, coordinator and nodes. Closing it, or Ctrl-C, removes them. */
final class DemoCluster implements AutoCloseable {
  private final Path scratch =
      Files.createTempDirectory(
          Path.of(System.getenv().getOrDefault("TMPDIR", "/tmp")), "pcc-demo-");
  final Path origin = Files.createDirectory(scratch.resolve("origin"));
  private final StateDirectory records = new StateDirectory(scratch.resolve("coordinator"));
  private final CoordinatorServer coordinator =
      new CoordinatorServer(
          new Address("127.0.0.1", 0), TlsOptions.LOOPBACK.load(), records, _ -> {}, Clock.SYSTEM);
  private final List<ProcessHandle> agents = new ArrayList<>();

  DemoCluster() throws IOException {
    Runtime.getRuntime().addShutdownHook(new Thread(this::close));
  }

  /** Returns the node's mount point. */
  synchronized Path mount(String node, Settings settings) throws CommandException {
    Path mountPoint = scratch.resolve(node);
    ClusterOptions cluster =
        new ClusterOptions(
            new Address("127.0.0.1", coordinator.port()),
            node,
            TlsOptions.LOOPBACK,
            null,
            JoinFlags.LEASE_WAIT);
    AgentProcess.Started started =
        AgentProcess.start(
            new MountOptions(
                path(origin),
                null,
                path(mountPoint),
                CacheSpec.of(path(scratch.resolve("cache-" + node))),
                settings,
                cluster,
                Monitoring.NONE,
                List.of()));
    ProcessHandle.of(started.pid()).ifPresent(agents::add);
    started.warnings().forEach(warning -> Output.printError("warning: " + warning));
    return mountPoint;
  }

  @Override
  public synchronized void close() {
    agents.forEach(ProcessHandle::destroy); // each agent unmounts on SIGTERM
    agents.forEach(agent -> agent.onExit().join());
    agents.clear();
    coordinator.close();
    if (Files.exists(scratch)) {
      try (records;
          Stream<Path> files = Files.walk(scratch)) {
        for (Path file : files.sorted(Comparator.reverseOrder()).toList()) {
          Files.delete(file);
        }
      } catch (IOException | UncheckedIOException e) {
        Output.printError("cannot remove " + scratch + ": " + e.getMessage());
      }
    }
  }

  private static BytePath path(Path path) {
    return BytePath.of(path.toString());
  }
}
