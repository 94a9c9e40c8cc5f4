package io.pcc.protocol;

import java.util.List;

/**
 * Who a node is, and what it must agree on with the others.
 *
 * @param cache names its cache directory, which is where its dirty files are
 * @param bypass its bypass rules, sorted
 */
public record Membership(String node, String cache, String origin, List<String> bypass) {
  public Membership withBypass(List<String> rules) {
    return new Membership(node, cache, origin, rules);
  }
}
