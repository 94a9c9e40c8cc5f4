package io.pcc.mount;

import io.pcc.cluster.Joining;
import io.pcc.proto.control.Stats;

/** The other nodes that a mount shares its origin with. */
public interface Cluster {
  /** Returns once there is a coordinator to join. */
  Joining awaitCoordinator() throws Failure;

  /** For a mount that is in use already, and had better not wait. */
  default Joining expectCoordinator() throws Failure {
    return awaitCoordinator();
  }

  /** Says how a command can reach that coordinator. */
  void describe(Stats.Builder stats);
}
