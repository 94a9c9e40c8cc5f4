package io.pcc.mount;

import io.pcc.cluster.ClusterConfig;
import io.pcc.proto.control.Stats;

/** The other nodes that a mount shares its origin with. */
public interface Cluster {
  /** Blocks until there is a coordinator to join. */
  ClusterConfig awaitCoordinator() throws CommandException;

  /** For a mount that is already in use, and shouldn't block. */
  default ClusterConfig assumeCoordinator() throws CommandException {
    return awaitCoordinator();
  }

  /** Adds the details that a command needs to reach the coordinator. */
  void describe(Stats.Builder stats);
}
