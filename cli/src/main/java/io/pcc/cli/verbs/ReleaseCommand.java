package io.pcc.cli.verbs;

import io.pcc.cli.show.Output;
import io.pcc.mount.CommandException;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Mode;
import io.pcc.protocol.Overview;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
    name = "release",
    description =
        "Free a dead node's leases, and give up what it has not restored. Without --force, only list the files at stake.")
public final class ReleaseCommand implements Callable<Integer> {
  @Mixin private final CoordinatorTarget coordinator;

  @Option(
      names = "--node",
      required = true,
      paramLabel = "NAME",
      converter = NodeName.class,
      description = "The dead node.")
  private String node = "";

  @Option(
      names = "--force",
      description = "Do it. If the node comes back, its dirty files are kept as conflicts.")
  private boolean force;

  @Mixin private Output output = new Output();

  public ReleaseCommand(CoordinatorTarget coordinator) {
    this.coordinator = coordinator;
  }

  @Override
  public Integer call() throws CommandException, IOException {

    coordinator.requireUnfiltered();
    Overview overview = coordinator.describe(node, LeasesCommand.MAX_LIMIT);
    Overview.Node found =
        overview.nodes().stream()
            .findFirst()
            .orElseThrow(() -> new CommandException("the coordinator knows no node " + node));
    List<String> atRisk = atRisk(found, overview);
    long unlisted =
        found.leasesKnown() && !found.intent().isEmpty() ? found.writeLeases() - atRisk.size() : 0;
    output.line(
        atRisk.isEmpty()
            ? "Node " + node + " has no dirty files."
            : found.leasesKnown()
                ? "These files may be dirty on node " + node + ", or half restored:"
                : "Node " + node + " may have dirty or half restored files here:");
    atRisk.forEach(path -> output.line("  " + path));
    if (unlisted > 0) {
      output.line("  and " + unlisted + " more");
    }
    if (force) {
      coordinator.release(node);
      output.line("Node " + node + " is released. Other nodes now see what the origin has.");
    }
    output.json(
        Output.object("node", node, "atStake", atRisk, "unlisted", unlisted, "released", force));
    if (!force) {
      throw new CommandException(
          "nothing was released; add --force if node " + node + " is gone for good");
    }
    return 0;
  }

  /** After a restart, the coordinator knows only the directories. */
  private static List<String> atRisk(Overview.Node node, Overview overview) {
    return !node.leasesKnown() || node.intent().isEmpty()
        ? LeasesCommand.paths(node.intent())
        : overview.leases().stream()
            .filter(lease -> lease.kind() == Kind.FILE && lease.mode() == Mode.WRITE)
            .map(LeasesCommand::displayPath)
            .sorted()
            .toList();
  }
}
