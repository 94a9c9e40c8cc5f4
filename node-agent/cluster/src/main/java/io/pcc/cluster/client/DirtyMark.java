package io.pcc.cluster.client;

import io.pcc.protocol.Key;

/**
 * Records that a file is dirty, or is about to be. The file's lease is never released while the
 * mark exists.
 */
public final class DirtyMark {
  /** What a mark currently allows. */
  public enum State {
    /** The file may be changed, and restored. */
    IN_FORCE,
    /** Waiting for a session, or for the write intent to be stored. */
    PENDING,
    /** Another node had the lease, and this node is requesting it. */
    UNLEASED,
    /**
     * The mark has ended, as when an administrator releases this node. The file must not overwrite
     * anything.
     */
    FORFEITED
  }

  final LeaseState lease;
  final Key scope;

  /** An earlier process made the file dirty, under its own write intent. */
  boolean recovered;

  DirtyMark(LeaseState lease, Key scope) {
    this.lease = lease;
    this.scope = scope;
  }
}
