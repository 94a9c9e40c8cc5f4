package io.pcc.mount;

import io.pcc.cluster.Joining;
import io.pcc.proto.control.Stats;

/** The other nodes that a mount shares its origin with. */
public interface Cluster {
  /** Blocks until there is a coordinator to join. */
  Joining awaitCoordinator() throws Failure;

  /** For a mount that is already in use, and shouldn't block. */
  default Joining expectCoordinator() throws Failure {
    return awaitCoordinator();
  }

  /** Adds the details that a command needs to reach the coordinator. */
  void describe(Stats.Builder stats);
}
