package io.pcc.protocol;

import io.pcc.identity.OriginIdentity;
import java.util.List;

/**
 * Who a node is, and what it must agree on with the others.
 *
 * @param cache names its cache directory, which is where its dirty files are
 * @param sameOrigin the codes by which its administrator has confirmed other nodes' origins
 * @param bypass its bypass rules, sorted
 */
public record Membership(
    String node,
    String cache,
    OriginIdentity origin,
    List<String> sameOrigin,
    List<String> bypass) {
  /** Of a node that knows only its origin's address. */
  public Membership(String node, String cache, String origin, List<String> bypass) {
    this(node, cache, new OriginIdentity(origin), List.of(), bypass);
  }

  public Membership withBypass(List<String> rules) {
    return new Membership(node, cache, origin, sameOrigin, rules);
  }
}
