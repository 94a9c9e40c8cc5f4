package io.pcc.cluster;

import io.pcc.cache.origin.FileId;
import io.pcc.protocol.Key;
import io.pcc.protocol.Sharer;
import java.lang.System.Logger.Level;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** This node's identity as a peer, and the current roster. No method blocks. */
final class Neighbourhood {
  private static final System.Logger LOG = System.getLogger(Neighbourhood.class.getName());

  private record View(Map<String, Sharer> roster, Homes homes) {}

  private final String node;
  private final Key pass;
  private final String origin;
  private volatile View view;

  /** Until the first roster arrives, this node is the home of every block. */
  Neighbourhood(String node, Key pass, String origin) {
    this.node = node;
    this.pass = pass;
    this.origin = origin;
    view = viewOf(Map.of());
  }

  String node() {
    return node;
  }

  Key pass() {
    return pass;
  }

  /** The origin's address. A home running the first release compares it with its own. */
  String origin() {
    return origin;
  }

  Map<String, Sharer> roster() {
    return view.roster;
  }

  void update(Map<String, Sharer> roster) {
    if (roster.isEmpty()) {
      LOG.log(Level.WARNING, "the coordinator is too old for peers; each miss goes to the origin");
    } else if (roster.size() != view.roster.size()) {
      LOG.log(Level.INFO, "nodes that share blocks: " + roster.size());
    }
    view = viewOf(roster);
  }

  /** Null if this node is the home. */
  @Nullable Sharer homeOf(FileId file, long block) {
    View present = view;
    String home = present.homes.of(file, block);
    return home.equals(node) ? null : present.roster.get(home);
  }

  /** Whether the roster lists that node with that token. */
  boolean knows(String other, Key itsPass) {
    Sharer known = view.roster.get(other);
    // Constant-time comparison, so that a token can't be guessed one half at a time.
    return known != null
        && ((known.pass().high() ^ itsPass.high()) | (known.pass().low() ^ itsPass.low())) == 0;
  }

  private View viewOf(Map<String, Sharer> roster) {
    return new View(roster, new Homes(roster.isEmpty() ? Set.of(node) : roster.keySet()));
  }
}
