package io.pcc.mount;

import io.pcc.cluster.Joining;
import io.pcc.proto.control.Stats;

/** The other nodes that a mount shares its origin with. */
public interface Cluster {
  /** Returns once there is a coordinator to join. */
  Joining awaitCoordinator() throws Failure;

  /** Says how a command can reach that coordinator. */
  void describe(Stats.Builder stats);
}
