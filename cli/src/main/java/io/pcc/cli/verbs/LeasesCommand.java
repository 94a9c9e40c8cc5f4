package io.pcc.cli.verbs;

import io.pcc.cli.show.Output;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Units;
import io.pcc.mount.CommandException;
import io.pcc.protocol.Intent;
import io.pcc.protocol.Overview;
import java.io.IOException;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(name = "leases", description = "List the nodes, who holds what, and who waits.")
public final class LeasesCommand implements Callable<Integer> {
  static final int MAX_LIMIT = 100_000;

  @Mixin private final CoordinatorTarget coordinator;

  @Option(
      names = "--node",
      paramLabel = "NAME",
      converter = NodeName.class,
      description = "Only what concerns this node.")
  private String node = "";

  @Option(
      names = "--limit",
      paramLabel = "COUNT",
      description = "List at most this many leases, write leases first. Default: 1000.")
  private int limit = 1000;

  @Mixin private Output output = new Output();

  public LeasesCommand(CoordinatorTarget coordinator) {
    this.coordinator = coordinator;
  }

  @Override
  public Integer call() throws CommandException, IOException {
    if (limit < 1 || limit > MAX_LIMIT) {
      throw new InvalidInputException("--limit must be from 1 to " + MAX_LIMIT);
    }
    Overview overview = coordinator.describe(node, limit);
    if (!node.isEmpty() && overview.nodes().isEmpty()) {
      throw new CommandException("the coordinator knows no node " + node);
    }
    List<Overview.Lease> leases =
        overview.leases().stream().sorted(Comparator.comparing(Overview.Lease::path)).toList();
    output.json(
        Output.object(
            "inGrace",
            overview.inGrace(),
            "nodes",
            overview.nodes().stream().map(LeasesCommand::json).toList(),
            "leases",
            leases.stream().map(LeasesCommand::json).toList(),
            "omitted",
            overview.omitted(),
            "waiters",
            overview.waiters().stream().map(LeasesCommand::json).toList()));
    if (overview.nodes().isEmpty()) {
      output.line("no node has joined");
    }
    output.table(
        List.of("NODE", "STATE", "ADDRESS", "LEASES", "MAY BE DIRTY"),
        overview.nodes().stream().map(LeasesCommand::row).toList());
    output.nextTable(
        List.of("LEASE", "HELD BY", "PATH"),
        leases.stream()
            .map(
                lease ->
                    List.of(
                        lowerCase(lease.mode()),
                        String.join(",", lease.holders()),
                        displayPath(lease)))
            .toList());
    if (overview.omitted() > 0) {
      output.line("and " + overview.omitted() + " more; see --limit and --node");
    }
    output.nextTable(
        List.of("WAITING", "TO", "SINCE", "FOR", "PATH"),
        overview.waiters().stream()
            .map(
                waiter ->
                    List.of(
                        waiter.node(),
                        lowerCase(waiter.accessLevel()),
                        Units.time(waiter.waited()),
                        String.join(",", waiter.waitsFor()),
                        waiter.path()))
            .toList());
    if (overview.inGrace()) {
      output.line(
          "The coordinator has just started, and grants nothing until its nodes have reclaimed.");
    }
    return 0;
  }

  /** The coordinator doesn't have space to store every lease's path. */
  static String displayPath(Overview.Lease lease) {
    return lease.path().isEmpty() ? "id " + lease.key() : lease.path();
  }

  /** Directories end in a slash. */
  static List<String> paths(Intent intent) {
    return intent.everything()
        ? List.of("/**")
        : intent.scopes().entrySet().stream()
            .map(scope -> scope.getValue().isEmpty() ? "id " + scope.getKey() : scope.getValue())
            .sorted()
            .toList();
  }

  private static List<String> row(Overview.Node node) {
    List<String> intent = paths(node.intent());
    return List.of(
        node.name(),
        node.state().equals("connected")
            ? node.state()
            : node.state() + " for " + Units.time(node.silent()),
        node.address().isEmpty() ? "-" : node.address(),
        node.leasesKnown() ? Long.toString(node.leases()) : "unknown",
        intent.isEmpty()
            ? "-"
            : intent.getFirst()
                + (intent.size() > 1 ? " and " + (intent.size() - 1) + " more" : ""));
  }

  private static Map<String, Object> json(Overview.Node node) {
    return Output.object(
        "name",
        node.name(),
        "state",
        node.state(),
        "address",
        node.address(),
        "silentMillis",
        node.silent().toMillis(),
        "leasesKnown",
        node.leasesKnown(),
        "leases",
        node.leases(),
        "writeLeases",
        node.writeLeases(),
        "intent",
        paths(node.intent()));
  }

  private static Map<String, Object> json(Overview.Lease lease) {
    return Output.object(
        "path",
        lease.path(),
        "id",
        lease.key().toString(),
        "kind",
        lowerCase(lease.kind()),
        "mode",
        lowerCase(lease.mode()),
        "holders",
        lease.holders());
  }

  private static Map<String, Object> json(Overview.Waiter waiter) {
    return Output.object(
        "path",
        waiter.path(),
        "id",
        waiter.key().toString(),
        "node",
        waiter.node(),
        "wants",
        lowerCase(waiter.accessLevel()),
        "waitedMillis",
        waiter.waited().toMillis(),
        "waitsFor",
        waiter.waitsFor());
  }

  private static String lowerCase(Enum<?> constant) {
    return constant.name().toLowerCase(Locale.ROOT);
  }
}
