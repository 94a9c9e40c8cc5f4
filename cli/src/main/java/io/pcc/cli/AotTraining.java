package io.pcc.cli;

import static io.pcc.fuse.sys.Posix.O_PATH;
import static java.util.Objects.requireNonNull;

import io.grpc.stub.StreamObserver;
import io.pcc.cli.agent.MountOptions;
import io.pcc.cli.agent.OptionsCodec;
import io.pcc.cli.agent.TlsOptions;
import io.pcc.cli.client.AgentClient;
import io.pcc.cli.kubectl.PluginAotTraining;
import io.pcc.cli.show.Output;
import io.pcc.cli.verbs.Results;
import io.pcc.coordinator.service.CoordinatorServer;
import io.pcc.coordinator.service.StateDirectory;
import io.pcc.crds.manifest.Manifest;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.Mount;
import io.pcc.mount.CacheAotTraining;
import io.pcc.mount.CommandException;
import io.pcc.mount.ControlServer;
import io.pcc.mount.RunDirectory;
import io.pcc.proto.control.ApplyEvent;
import io.pcc.proto.control.ApplyRequest;
import io.pcc.proto.control.ControlGrpc;
import io.pcc.proto.control.GetStatsRequest;
import io.pcc.proto.control.Stats;
import io.pcc.time.Clock;
import io.pcc.transport.Address;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import picocli.CommandLine;

/**
 * The training run for the JDK's AOT cache, which the launcher creates at each build. Loads the
 * classes that a command, an agent and a coordinator use, and needs neither a mount nor root.
 */
public final class AotTraining {
  private AotTraining() {}

  public static void main(String[] arguments) throws Exception {
    Main.commandLine().execute("mount", "--help");
    Main.commandLine()
        .parseArgs("mount", "origin", "mount", "--rule", "fname=*.pt&size>1 rw", "--size", "1Gi");
    Path scratch = Files.createTempDirectory("pcc-training-");
    BytePath path = BytePath.of(scratch.toString());
    try (Descriptor directory = Descriptor.open(path, O_PATH)) {
      ControlServer server = new ControlServer(directory, new StubControlService());
      server.start();
      Mount mount = Mount.containing(DirectoryOps.pathOf(directory));
      try (AgentClient agent = new AgentClient(mount, path.resolve(RunDirectory.SOCKET));
          Results results = new Results()) {
        agent.apply(
            ApplyRequest.getDefaultInstance(),
            event -> results.add(Results.Source.of(mount), event));
        Output output = new Output();
        new CommandLine(output).parseArgs("-o", "JSON");
        output.json(List.of(results.states().getFirst().json(), agent.stats().getPid()));
      } finally {
        server.stop();
      }
    } finally {
      Files.deleteIfExists(scratch.resolve(RunDirectory.SOCKET.text()));
      Files.delete(scratch);
    }
    PluginAotTraining.run(Main.pluginCommandLine());
    trainAgent();
    System.exit(0);
  }

  private static void trainAgent() throws IOException {
    Path scratch = Files.createTempDirectory("pcc-training-");
    try (StateDirectory records = new StateDirectory(scratch.resolve("state"));
        CoordinatorServer coordinator =
            new CoordinatorServer(
                new Address("127.0.0.1", 0),
                TlsOptions.LOOPBACK.load(),
                records,
                _ -> {},
                Clock.SYSTEM)) {
      CommandLine.ParseResult mount =
          Main.commandLine()
              .parseArgs(
                  "mount",
                  Files.createDirectory(scratch.resolve("origin")).toString(),
                  scratch.resolve("mount").toString(),
                  "--cache=" + scratch.resolve("cache"),
                  "--rule=* rw",
                  "--coordinator=127.0.0.1:" + coordinator.port(),
                  "--node=training");
      MountOptions options =
          mount
              .subcommand()
              .commandSpec()
              .commandLine()
              .<MountCommand>getCommand()
              .options(Manifest.EMPTY);
      ByteArrayOutputStream encoded = new ByteArrayOutputStream();
      OptionsCodec.write(options, encoded);
      var _ = OptionsCodec.read(new ByteArrayInputStream(encoded.toByteArray()));
      CacheAotTraining.run(options.spec(), requireNonNull(options.cluster()));
    } catch (CommandException | IOException e) {
      // Only startup time depends on this, and the temporary directory may not support a cache.
      Output.printError("the agent's training run has stopped early: " + e.getMessage());
    } finally {
      try (Stream<Path> files = Files.walk(scratch)) {
        for (Path file : files.toList().reversed()) {
          Files.delete(file);
        }
      }
    }
  }

  private static final class StubControlService extends ControlGrpc.ControlImplBase {
    @Override
    public void apply(ApplyRequest request, StreamObserver<ApplyEvent> events) {
      ApplyEvent.Builder event = ApplyEvent.newBuilder();
      event.getStateBuilder().setSize(1);
      events.onNext(event.build());
      events.onCompleted();
    }

    @Override
    public void getStats(GetStatsRequest request, StreamObserver<Stats> response) {
      response.onNext(Stats.newBuilder().putCounters("", 0).build());
      response.onCompleted();
    }
  }
}
