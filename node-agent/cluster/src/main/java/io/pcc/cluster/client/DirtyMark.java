package io.pcc.cluster.client;

import io.pcc.protocol.Key;

/**
 * Says that a file is dirty, or is about to be. While it stands, the file's lease is never given
 * up.
 */
public final class DirtyMark {
  /** What a mark allows at one moment. */
  public enum State {
    /** The file may be changed, and restored. */
    IN_FORCE,
    /** It waits for a session, or for the intent to be stored. */
    PENDING,
    /** Another node had the lease, which is being asked for. */
    UNLEASED,
    /**
     * It has ended, as when an administrator releases this node: the file may overwrite nothing.
     */
    FORFEITED
  }

  final Holding holding;
  final Key scope;

  /** An earlier process made the file dirty, under an intent of its own. */
  boolean recovered;

  DirtyMark(Holding holding, Key scope) {
    this.holding = holding;
    this.scope = scope;
  }
}
