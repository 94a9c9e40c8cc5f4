package io.pcc.cache.node;

import io.pcc.cache.activity.Requester;
import io.pcc.crds.rule.RuleSet;
import java.util.function.IntFunction;

/**
 * Rules that an operator has set, and keeps in step on all nodes.
 *
 * @param bypass the bypass rules in force
 * @param uncached these, and the bypass rules that other nodes may be following; no file under them
 *     is cached
 * @param ofCaller who a calling thread is, with its other rules; it gets 0 for one that isn't known
 */
public record Policy(RuleSet bypass, RuleSet uncached, IntFunction<Requester> ofCaller) {}
