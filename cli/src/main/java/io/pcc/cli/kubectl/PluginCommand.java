package io.pcc.cli.kubectl;

import io.pcc.cli.leader.Connector;
import io.pcc.cli.leader.Kubectl;
import io.pcc.cli.verbs.Converters;
import io.pcc.cli.verbs.FileCommand;
import io.pcc.cli.verbs.LeasesCommand;
import io.pcc.cli.verbs.ReleaseCommand;
import io.pcc.cli.verbs.VersionProvider;
import java.util.List;
import java.util.stream.Stream;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

/** The root command of {@code kubectl pcc}. */
@Command(
    name = "kubectl pcc",
    description = "See and operate PCC, the persistent client cache, on a cluster.",
    mixinStandardHelpOptions = true,
    scope = CommandLine.ScopeType.INHERIT,
    sortOptions = false,
    versionProvider = VersionProvider.class)
public final class PluginCommand {
  @Mixin private final Connector connector = new Connector();

  private PluginCommand() {}

  public static CommandLine commandLine() {
    PluginCommand root = new PluginCommand();
    Connector cluster = root.connector;
    CommandLine plugin = new CommandLine(root);
    cluster.kubectl().addOptionsTo(plugin.getCommandSpec());
    Stream.of(
            List.of(
                new StatusCommand(cluster),
                new TopCommand(cluster),
                new DoctorCommand(cluster),
                new ExplainCommand(cluster),
                new ReportCommand(cluster),
                new AdviseCommand(cluster)),
            FileCommand.all(() -> new BackendFiles(cluster)),
            List.of(
                new ConflictsCommand(cluster),
                new LeasesCommand(new BackendCoordinator(cluster)),
                new ReleaseCommand(new BackendCoordinator(cluster)),
                new SameOriginCommand(cluster.kubectl())))
        .flatMap(List::stream)
        .forEach(plugin::addSubcommand);
    return plugin.registerConverter(Location.class, Converters.of(Location::parse));
  }

  Kubectl kubectl() {
    return connector.kubectl();
  }
}
