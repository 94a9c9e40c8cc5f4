package io.pcc.cli.kubectl;

import io.pcc.cli.leader.Connector;
import io.pcc.cli.leader.LeaderClient;
import io.pcc.cli.show.Output;
import io.pcc.mount.CommandException;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
    name = "status",
    description = "Show each backend and node: use, hit rate, dirty data, and what is wrong.")
final class StatusCommand implements Callable<Integer> {
  private final Connector cluster;

  @Parameters(arity = "0..1", paramLabel = "BACKEND", description = "Default: all.")
  private Location backend = Location.EVERYWHERE;

  @Mixin private NodeFilter nodes = new NodeFilter();
  @Mixin private Output output = new Output();

  StatusCommand(Connector cluster) {
    this.cluster = cluster;
  }

  @Override
  public Integer call() throws CommandException {
    String name = backend.requireBackendOnly();
    try (LeaderClient leader = cluster.asViewer()) {
      ClusterStatus status = ClusterStatus.snapshot(leader, name, nodes);
      output.json(status.json());
      new StatusScreen(status, null, output).print();
      return status.nodeResults().printFailures();
    }
  }
}
