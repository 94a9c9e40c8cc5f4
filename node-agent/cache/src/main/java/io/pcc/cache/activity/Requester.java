package io.pcc.cache.activity;

import io.pcc.crds.rule.RuleSet;
import java.util.List;

/**
 * Whose behalf a call is on.
 *
 * @param tenant whose quota its copies count against; empty for nobody's
 * @param job the key of its {@link Job}; empty if only its ancestry can tell
 */
public record Requester(RuleSet rules, String tenant, String job) {
  public static final Requester NOBODY = new Requester(new RuleSet(List.of()), "", "");
}
