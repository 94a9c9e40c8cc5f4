package io.pcc.protocol;

import java.util.Collection;

/**
 * A node that shares blocks.
 *
 * @param pass random, and new with each process; only the coordinator and the other sharers know it
 */
public record Sharer(String node, String address, Key pass) {
  /** Tells one roster from another. A process keeps its name and address, so its pass will do. */
  public static long digest(Collection<Sharer> roster) {
    return roster.stream().mapToLong(sharer -> sharer.pass.high()).sum();
  }

  /** Without the pass, so that no log has it. */
  @Override
  public String toString() {
    return "node " + node + " at " + address;
  }
}
