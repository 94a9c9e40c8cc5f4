package io.pcc.cli;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.Settings;
import io.pcc.cli.agent.AgentProcess;
import io.pcc.cli.agent.Failure;
import io.pcc.cli.agent.MountOptions;
import io.pcc.cli.client.AgentClient;
import io.pcc.cli.client.MountedPath;
import io.pcc.cli.show.Output;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Mount;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The demo's scratch directories and mount, which go away on close, or on Ctrl-C. */
final class DemoMount implements AutoCloseable {
  private final Path scratch =
      Files.createTempDirectory(
          Path.of(System.getenv().getOrDefault("TMPDIR", "/tmp")), "pcc-demo-");
  final Path origin = Files.createDirectory(scratch.resolve("origin"));
  final Path mountPoint = scratch.resolve("mount");
  private @Nullable Mount mount;
  private @Nullable AgentClient agent;
  private long pid;

  DemoMount() throws IOException {
    Runtime.getRuntime().addShutdownHook(new Thread(this::close));
  }

  synchronized void mount(Settings settings) throws Failure {
    AgentProcess.Started started =
        AgentProcess.start(
            new MountOptions(
                path(origin), path(mountPoint), path(scratch.resolve("cache")), settings));
    pid = started.pid();
    started.warnings().forEach(warning -> Output.complain("warning: " + warning));
    mount = MountedPath.of(started.mountPoint()).mount();
    agent = new AgentClient(mount);
    agent.stats(); // connects now, so that the restore's time doesn't include it
  }

  synchronized Mount mount() {
    return requireNonNull(mount);
  }

  synchronized AgentClient agent() {
    return requireNonNull(agent);
  }

  @Override
  public synchronized void close() {
    if (agent != null) {
      agent.close();
    }
    ProcessHandle.of(pid)
        .filter(process -> pid != 0)
        .ifPresent(
            process -> {
              process.destroy(); // on which it unmounts
              process.onExit().join();
            });
    pid = 0;
    if (Files.exists(scratch)) {
      try (Stream<Path> files = Files.walk(scratch)) {
        for (Path file : files.sorted(Comparator.reverseOrder()).toList()) {
          Files.delete(file);
        }
      } catch (IOException | UncheckedIOException e) {
        Output.complain("cannot remove " + scratch + ": " + e.getMessage());
      }
    }
  }

  private static BytePath path(Path path) {
    return BytePath.of(path.toString());
  }
}
