package io.pcc.cli.agent;

import io.pcc.cluster.ClusterConfig;
import io.pcc.cluster.CoordinatorClient;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.Cluster;
import io.pcc.mount.CommandException;
import io.pcc.proto.control.Stats;
import io.pcc.time.Clock;
import io.pcc.transport.Address;
import io.pcc.transport.Identity;
import java.io.IOException;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** The command-line options for joining a coordinator. {@code listen} is null for the default. */
public record ClusterOptions(
    Address coordinator,
    String node,
    TlsOptions tlsOptions,
    @Nullable Address listen,
    Duration leaseWait)
    implements Cluster {
  /** Waits for a coordinator that is still starting. */
  @Override
  public ClusterConfig awaitCoordinator() throws CommandException {
    ClusterConfig clusterConfig = assumeCoordinator();
    try {
      new CoordinatorClient(coordinator, clusterConfig.security(), clusterConfig.clock())
          .await(node, leaseWait);
      return clusterConfig;
    } catch (IOException e) {
      throw new CommandException("cannot join: " + e.getMessage());
    }
  }

  @Override
  public ClusterConfig assumeCoordinator() throws CommandException {
    try {
      return new ClusterConfig(
          () -> coordinator,
          node,
          tlsOptions.loadAs(Identity.node(node)),
          listen,
          leaseWait,
          Clock.SYSTEM);
    } catch (IOException e) {
      throw new CommandException("cannot join: " + e.getMessage());
    }
  }

  @Override
  public void describe(Stats.Builder stats) {
    stats
        .setNode(node)
        .setCoordinator(coordinator.toString())
        .setTls(tlsOptions.tls())
        .setInsecure(tlsOptions.insecure());
  }

  ClusterOptions resolveAgainst(BytePath workingDirectory) {
    return tlsOptions.tls().isEmpty()
        ? this
        : new ClusterOptions(
            coordinator,
            node,
            new TlsOptions(
                workingDirectory.resolve(tlsOptions.tls()).text(), tlsOptions.insecure()),
            listen,
            leaseWait);
  }
}
