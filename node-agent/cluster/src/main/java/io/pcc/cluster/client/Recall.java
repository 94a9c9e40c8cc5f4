package io.pcc.cluster.client;

import io.pcc.protocol.Key;
import io.pcc.protocol.Mode;
import io.pcc.protocol.Want;

/**
 * A lease is to be given up, or reduced.
 *
 * @param want what the other node asked for
 * @param asker empty if this node gives it up by itself
 */
public record Recall(Key key, Mode keep, Want want, String asker, long ticket) {
  public boolean isHandBack() {
    return asker.isEmpty();
  }
}
