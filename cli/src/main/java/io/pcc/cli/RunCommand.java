package io.pcc.cli;

import io.pcc.cli.client.AgentClient;
import io.pcc.cli.client.MountedPath;
import io.pcc.cli.show.JobView;
import io.pcc.cli.show.Output;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Mount;
import io.pcc.fuse.sys.OwnProcess;
import io.pcc.fuse.wire.FuseChannel;
import io.pcc.mount.CommandException;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
    name = "run",
    description =
        "Run a command, and report what it did on this machine's mounts. It exits as the command does.")
final class RunCommand implements Callable<Integer> {
  @Parameters(
      paramLabel = "COMMAND",
      arity = "1..*",
      description = "The command and its arguments.")
  private List<BytePath> words = new ArrayList<>();

  @Mixin private Output output = new Output();

  @Override
  public Integer call() throws CommandException, IOException {
    List<AgentClient> agents = new ArrayList<>();
    CompletableFuture<Void> reported = new CompletableFuture<>();
    try {
      Map<Mount, AgentClient.Watch> watches = watchAll(agents);
      // Install the hook first, or a signal in between would orphan the command.
      CompletableFuture<Process> started = new CompletableFuture<>();
      Runtime.getRuntime()
          .addShutdownHook(
              new Thread(
                  () -> {
                    var _ = started.thenAccept(Process::destroy);
                    reported.join();
                  }));
      Process child = new ProcessBuilder(command()).inheritIO().start();
      started.complete(child);
      OwnProcess.ignoreKeyboardSignals();
      int exit = child.onExit().join().exitValue();
      report(watches);
      return exit;
    } finally {
      reported.complete(null);
      agents.forEach(AgentClient::close);
    }
  }

  /** A failed watch doesn't stop the command from running. */
  private static Map<Mount, AgentClient.Watch> watchAll(List<AgentClient> agents)
      throws CommandException {
    Map<Mount, AgentClient.Watch> watches = new LinkedHashMap<>();
    Set<String> devices = new HashSet<>();
    for (Mount mount : MountedPath.table()) {
      if (mount.type().equals(FuseChannel.TYPE) && devices.add(mount.device())) {
        agents.add(new AgentClient(mount));
        try {
          watches.put(mount, agents.getLast().watch());
        } catch (CommandException e) {
          Output.printError("warning: " + e.getMessage());
        }
      }
    }
    return watches;
  }

  /** Text goes to standard error, so that it doesn't mix with the command's output. */
  private void report(Map<Mount, AgentClient.Watch> watches) {
    List<Object> json = new ArrayList<>();
    watches.forEach(
        (mount, watch) -> {
          try {
            JobView job = new JobView(watch.end());
            if (!job.isIdle()) {
              Map<String, Object> report = Output.object("mountPoint", mount.point());
              report.putAll(job.json());
              json.add(report);
              if (!output.isStructured()) {
                job.lines(words.getFirst() + " on " + mount.point()).forEach(Output::printStderr);
              }
            }
          } catch (CommandException e) {
            Output.printError("warning: " + e.getMessage());
          }
        });
    if (json.isEmpty()) {
      Output.printError("the command opened no file on a PCC mount");
    }
    output.json(json);
  }

  /**
   * The JVM can pass only what its locale can encode, so other bytes go through a shell, as octal
   * escapes.
   */
  private List<String> command() {
    return Stream.concat(
            Stream.of("/bin/sh", "-c", "eval \"exec $(printf '%b ' \"$@\")\"", "pcc"),
            words.stream().map(RunCommand::quoted))
        .toList();
  }

  private static String quoted(BytePath word) {
    StringBuilder text = new StringBuilder("'");
    for (byte each : word.bytes()) {
      text.append(
          each == '\''
              ? "'\"'\"'"
              : each < ' ' || each == '\\'
                  ? "\\0%03o".formatted(each & 0xFF)
                  : String.valueOf((char) each));
    }
    return text.append('\'').toString();
  }
}
