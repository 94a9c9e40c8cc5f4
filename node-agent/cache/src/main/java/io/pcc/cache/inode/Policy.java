package io.pcc.cache.inode;

import io.pcc.cache.activity.Requester;
import io.pcc.crds.rule.RuleSet;
import java.util.function.IntFunction;

/**
 * Rules that an operator has set, and keeps in sync on all nodes.
 *
 * @param bypass the bypass rules in force
 * @param uncached those rules, plus the bypass rules that other nodes may be following; no file
 *     that they match is cached
 * @param ofCaller maps a calling thread's id, or 0 if unknown, to the requester and its other rules
 */
public record Policy(RuleSet bypass, RuleSet uncached, IntFunction<Requester> ofCaller) {}
