package io.pcc.protocol;

import java.util.Collection;

/**
 * A node that shares blocks.
 *
 * @param token a random secret, new for each process; only the coordinator and the other peers know
 *     it
 */
public record Peer(String node, String address, Key token) {
  /** Identifies a roster. A process's name and address never change, so the tokens are enough. */
  public static long digest(Collection<Peer> roster) {
    return roster.stream().mapToLong(peer -> peer.token.high()).sum();
  }

  /** Omits the token, to keep it out of logs. */
  @Override
  public String toString() {
    return "node " + node + " at " + address;
  }
}
