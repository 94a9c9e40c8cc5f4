package io.pcc.cluster.client;

import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import io.pcc.protocol.Mode;

/**
 * A pending release or downgrade of a lease.
 *
 * @param accessLevel the access that the other node requested
 * @param requester the other node; empty if this node returns the lease voluntarily
 */
public record PendingRevocation(
    Key key, Mode keep, AccessLevel accessLevel, String requester, long ticket) {
  public boolean isVoluntary() {
    return requester.isEmpty();
  }
}
