package io.pcc.cluster.client;

import io.pcc.protocol.Key;
import io.pcc.protocol.Sharer;
import io.pcc.protocol.ToCoordinator;
import io.pcc.protocol.ToNode;
import java.util.HashMap;
import java.util.Map;
import java.util.function.Consumer;

/** This node's copy of the coordinator's roster. It survives reconnects and coordinator restarts. */
final class KnownSharers {
  private final Key pass;
  private final Consumer<Map<String, Sharer>> listener;
  private final Map<String, Sharer> roster = new HashMap<>();
  private boolean toldOnThisStream;

  KnownSharers(Key pass, Consumer<Map<String, Sharer>> listener) {
    this.pass = pass;
    this.listener = listener;
  }

  /** Returns the sharing part of a new stream's Hello. */
  ToCoordinator.Sharing introduce() {
    toldOnThisStream = false;
    return new ToCoordinator.Sharing(pass, Sharer.digest(roster.values()));
  }

  void receive(ToNode message) {
    if (message instanceof ToNode.Roster news) {
      if (news.whole()) {
        roster.clear();
      }
      news.gone().forEach(roster::remove);
      news.present().forEach(sharer -> roster.put(sharer.node(), sharer));
      publish();
    } else if (message instanceof ToNode.Granted && !toldOnThisStream) {
      // This coordinator is too old to keep a roster, so the local copy would go stale.
      roster.clear();
      publish();
    }
  }

  private void publish() {
    toldOnThisStream = true;
    listener.accept(Map.copyOf(roster));
  }
}
