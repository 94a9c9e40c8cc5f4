package io.pcc.cli;

import io.pcc.cli.agent.TlsOptions;
import io.pcc.cli.client.AgentClient;
import io.pcc.cli.client.MountedPath;
import io.pcc.cli.verbs.CoordinatorTarget;
import io.pcc.cluster.CoordinatorClient;
import io.pcc.crds.InvalidInputException;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Mount;
import io.pcc.fuse.wire.FuseChannel;
import io.pcc.mount.CommandException;
import io.pcc.proto.control.Stats;
import io.pcc.protocol.Overview;
import io.pcc.time.Clock;
import io.pcc.transport.Address;
import java.io.IOException;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** The coordinator that a command targets: the one given by flag, or else a mount's. */
final class StandaloneCoordinator implements CoordinatorTarget {
  @Parameters(
      arity = "0..1",
      paramLabel = "MOUNTPOINT",
      description =
          "A mount that has joined it. Not needed if this machine's mounts have only one coordinator.")
  private @Nullable BytePath mountPoint;

  @Option(
      names = "--coordinator",
      paramLabel = "HOST:PORT",
      description = "The coordinator to ask.")
  private @Nullable Address address;

  @Mixin private TlsFlags tlsFlags = new TlsFlags();

  private @Nullable CoordinatorClient client;

  @Override
  public Overview describe(String node, int limit) throws CommandException, IOException {
    return client().describe(node, limit);
  }

  @Override
  public void release(String node) throws CommandException, IOException {
    client().release(node);
  }

  private CoordinatorClient client() throws CommandException, IOException {
    if (client == null) {
      client = connect();
    }
    return client;
  }

  private CoordinatorClient connect() throws CommandException, IOException {
    if (address != null && mountPoint != null) {
      throw new InvalidInputException("give a mount point or --coordinator, not both");
    }
    if (address != null) {
      return new CoordinatorClient(address, tlsFlags.tlsOptions().load(), Clock.SYSTEM);
    }
    Stats joined = mountPoint != null ? statsOf(mountPoint) : statsOfOnlyCoordinator();
    TlsOptions tlsOptions =
        tlsFlags.areGiven()
            ? tlsFlags.tlsOptions()
            : new TlsOptions(joined.getTls(), joined.getInsecure());
    return new CoordinatorClient(
        Address.parse(joined.getCoordinator()), tlsOptions.load(), Clock.SYSTEM);
  }

  private static Stats statsOf(BytePath path) throws CommandException {
    try (AgentClient agent = new AgentClient(MountedPath.of(path).mount())) {
      Stats stats = agent.stats();
      if (stats.getCoordinator().isEmpty()) {
        throw new CommandException(path + " has joined no coordinator");
      }
      return stats;
    }
  }

  /** Skips dead or stopped agents, since one of them may be the node to release. */
  private static Stats statsOfOnlyCoordinator() throws CommandException {
    Map<String, Stats> byCoordinator = new TreeMap<>();
    for (Mount mount : MountedPath.table()) {
      if (mount.type().equals(FuseChannel.TYPE)) {
        try (AgentClient agent = new AgentClient(mount)) {
          agent
              .tryStats()
              .filter(stats -> !stats.getCoordinator().isEmpty())
              .ifPresent(stats -> byCoordinator.put(stats.getCoordinator(), stats));
        }
      }
    }
    if (byCoordinator.size() != 1) {
      throw new InvalidInputException(
          "give --coordinator HOST:PORT: the mounts here have joined "
              + (byCoordinator.isEmpty() ? "none" : String.join(" and ", byCoordinator.keySet())));
    }
    return byCoordinator.values().iterator().next();
  }
}
