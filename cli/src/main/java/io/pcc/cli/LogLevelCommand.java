package io.pcc.cli;

import io.pcc.cli.client.AgentClient;
import io.pcc.cli.client.MountedPath;
import io.pcc.cli.show.Output;
import io.pcc.crds.api.LogLevel;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.CommandException;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(name = "log-level", description = "Show or change how much a running mount logs.")
final class LogLevelCommand implements Callable<Integer> {
  @Parameters(index = "0", paramLabel = "MOUNTPOINT")
  private BytePath mountPoint = BytePath.EMPTY;

  @Parameters(
      index = "1",
      arity = "0..1",
      paramLabel = "error|warning|info|debug",
      converter = Flags.Level.class,
      description = "The new level. debug traces every request.")
  private @Nullable LogLevel level;

  @Mixin private Output output = new Output();

  @Override
  public Integer call() throws CommandException {
    try (AgentClient agent = new AgentClient(MountedPath.of(mountPoint).mount())) {
      String current = agent.editLogLevel(level == null ? "" : level.word());
      output.line(current);
      output.json(Output.object("logLevel", current));
      return 0;
    }
  }
}
