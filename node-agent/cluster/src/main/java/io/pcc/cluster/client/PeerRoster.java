package io.pcc.cluster.client;

import io.pcc.protocol.Key;
import io.pcc.protocol.Peer;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.HashMap;
import java.util.Map;
import java.util.function.Consumer;

/**
 * This node's copy of the coordinator's roster. It survives reconnects and coordinator restarts.
 */
final class PeerRoster {
  private final Key token;
  private final Consumer<Map<String, Peer>> listener;
  private final Map<String, Peer> peers = new HashMap<>();
  private boolean publishedOnThisStream;

  PeerRoster(Key token, Consumer<Map<String, Peer>> listener) {
    this.token = token;
    this.listener = listener;
  }

  /** Returns the sharing part of a new stream's Hello. */
  ToCoordinator.Sharing startStream() {
    publishedOnThisStream = false;
    return new ToCoordinator.Sharing(token, Peer.digest(peers.values()));
  }

  void receive(ToNode message) {
    if (message instanceof ToNode.Roster update) {
      if (update.whole()) {
        peers.clear();
      }
      update.gone().forEach(peers::remove);
      update.present().forEach(peer -> peers.put(peer.node(), peer));
      publish();
    } else if (message instanceof ToNode.Granted && !publishedOnThisStream) {
      // This coordinator is too old to keep a roster, so the local copy would go stale.
      peers.clear();
      publish();
    }
  }

  private void publish() {
    publishedOnThisStream = true;
    listener.accept(Map.copyOf(peers));
  }
}
