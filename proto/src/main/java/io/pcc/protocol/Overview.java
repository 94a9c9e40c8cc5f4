package io.pcc.protocol;

import java.time.Duration;
import java.util.List;

/**
 * Who holds what, and who waits.
 *
 * @param omitted leases that a limit left out
 */
public record Overview(
    List<Node> nodes, List<Lease> leases, List<Waiter> waiters, long omitted, boolean inGrace) {
  /**
   * One node.
   *
   * @param state connected, silent or lost
   * @param leasesKnown false until it reclaims after a restart: only its intent is known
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

  /** The path is empty if the coordinator had no room for it. */
  public record Lease(Key key, String path, Kind kind, Mode mode, List<String> holders) {}

  public record Waiter(
      Key key, String path, String node, Want want, Duration waited, List<String> waitsFor) {}
}
