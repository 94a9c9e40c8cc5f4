package io.pcc.cache;

import io.pcc.cache.restore.Durability;
import io.pcc.crds.rule.RuleSet;
import java.time.Duration;

/**
 * How a cache behaves.
 *
 * @param size the most bytes that it should take; its disk may set a lower limit
 * @param restoreAfter how long after its last close a dirty file is restored
 * @param restoreEvery how often one is that stays open
 * @param revalidate how long an answer from the origin is believed
 * @param offline whether a read-only mount serves its copies while the origin doesn't answer
 * @param originBytesPerSecond slows the origin, for demonstrations; 0 doesn't
 */
public record Settings(
    long size,
    RuleSet rules,
    Duration restoreAfter,
    Duration restoreEvery,
    Duration revalidate,
    boolean passthrough,
    boolean readOnly,
    Durability durability,
    boolean offline,
    long originBytesPerSecond,
    Budgets budgets,
    Reading reading) {
  public Settings withRules(RuleSet others) {
    return new Settings(
        size,
        others,
        restoreAfter,
        restoreEvery,
        revalidate,
        passthrough,
        readOnly,
        durability,
        offline,
        originBytesPerSecond,
        budgets,
        reading);
  }
}
