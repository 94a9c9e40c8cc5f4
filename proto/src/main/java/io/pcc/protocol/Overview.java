package io.pcc.protocol;

import java.time.Duration;
import java.util.List;

/**
 * A snapshot of the coordinator's nodes, leases and waiting requests.
 *
 * @param omitted the number of leases that the limit left out
 */
public record Overview(
    List<Node> nodes, List<Lease> leases, List<Waiter> waiters, long omitted, boolean inGrace) {
  /**
   * One node.
   *
   * @param state connected, silent or lost
   * @param leasesKnown false after a coordinator restart until the node reclaims; only its intent
   *     is known then
   */
  public record Node(
      String name,
      String state,
      String address,
      Duration silent,
      long leases,
      long writeLeases,
      Intent intent,
      boolean leasesKnown) {}

  /** The path is empty if the coordinator's memory budget for paths was used up. */
  public record Lease(Key key, String path, Kind kind, Mode mode, List<String> holders) {}

  public record Waiter(
      Key key,
      String path,
      String node,
      AccessLevel accessLevel,
      Duration waited,
      List<String> waitsFor) {}
}
