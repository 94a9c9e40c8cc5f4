package io.pcc.protocol;

import io.pcc.identity.OriginIdentity;
import java.util.List;

/**
 * A node's identity, and the settings that must match the other nodes'.
 *
 * @param cache the id of its cache directory, which holds its dirty files
 * @param sameOrigin the codes with which its administrator has confirmed other nodes' origins
 * @param bypass its bypass rules, sorted
 */
public record Membership(
    String node,
    String cache,
    OriginIdentity origin,
    List<String> sameOrigin,
    List<String> bypass) {
  /** For a node that knows only its origin's address. */
  public Membership(String node, String cache, String origin, List<String> bypass) {
    this(node, cache, new OriginIdentity(origin), List.of(), bypass);
  }

  public Membership withBypass(List<String> rules) {
    return new Membership(node, cache, origin, sameOrigin, rules);
  }
}
