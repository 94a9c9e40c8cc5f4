package io.pcc.cache.activity;

import io.pcc.crds.rule.RuleSet;
import java.util.List;

/**
 * The tenant and job on whose behalf a call is made.
 *
 * @param tenant the tenant whose quota the copies count against; empty for none
 * @param job the key of the {@link Job}; empty if the job must be found from the process's
 *     ancestors
 */
public record Requester(RuleSet rules, String tenant, String job) {
  public static final Requester NOBODY = new Requester(new RuleSet(List.of()), "", "");
}
