package io.pcc.cluster;

import io.pcc.cache.origin.FileId;
import io.pcc.protocol.Key;
import io.pcc.protocol.Peer;
import java.lang.System.Logger.Level;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** This node's identity as a peer, and the current roster. No method blocks. */
final class PeerGroup {
  private static final System.Logger LOG = System.getLogger(PeerGroup.class.getName());

  private record Snapshot(Map<String, Peer> roster, BlockPlacement placement) {}

  private final String node;
  private final Key token;
  private final String origin;
  private volatile Snapshot snapshot;

  /** Until the first roster arrives, this node is the home of every block. */
  PeerGroup(String node, Key token, String origin) {
    this.node = node;
    this.token = token;
    this.origin = origin;
    snapshot = snapshotOf(Map.of());
  }

  String node() {
    return node;
  }

  Key token() {
    return token;
  }

  /** The origin's address. A home running the first release compares it with its own. */
  String origin() {
    return origin;
  }

  Map<String, Peer> roster() {
    return snapshot.roster;
  }

  void update(Map<String, Peer> roster) {
    if (roster.isEmpty()) {
      LOG.log(Level.WARNING, "the coordinator is too old for peers; each miss goes to the origin");
    } else if (roster.size() != snapshot.roster.size()) {
      LOG.log(Level.INFO, "nodes that share blocks: " + roster.size());
    }
    snapshot = snapshotOf(roster);
  }

  /** Null if this node is the home. */
  @Nullable Peer homeOf(FileId file, long block) {
    Snapshot current = snapshot;
    String home = current.placement.homeOf(file, block);
    return home.equals(node) ? null : current.roster.get(home);
  }

  /** Whether the roster lists that node with that token. */
  boolean authenticates(String other, Key otherToken) {
    Peer peer = snapshot.roster.get(other);
    // Constant-time comparison, so that a token can't be guessed one half at a time.
    return peer != null
        && ((peer.token().high() ^ otherToken.high()) | (peer.token().low() ^ otherToken.low()))
            == 0;
  }

  private Snapshot snapshotOf(Map<String, Peer> roster) {
    return new Snapshot(
        roster, new BlockPlacement(roster.isEmpty() ? Set.of(node) : roster.keySet()));
  }
}
