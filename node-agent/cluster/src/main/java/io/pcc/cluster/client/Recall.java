package io.pcc.cluster.client;

import io.pcc.protocol.Key;
import io.pcc.protocol.Mode;
import io.pcc.protocol.Want;

/**
 * A pending release or downgrade of a lease.
 *
 * @param want the access that the other node requested
 * @param asker the other node; empty if this node returns the lease voluntarily
 */
public record Recall(Key key, Mode keep, Want want, String asker, long ticket) {
  public boolean isHandBack() {
    return asker.isEmpty();
  }
}
