package io.pcc.cache;

import io.pcc.cache.restore.Durability;
import io.pcc.crds.rule.RuleSet;
import java.time.Duration;
import java.util.Comparator;
import java.util.Map;
import java.util.function.BinaryOperator;

/**
 * A cache's configuration.
 *
 * @param size the maximum size in bytes; the disk may impose a lower limit
 * @param restoreAfter how long after its last close a dirty file is restored
 * @param restoreEvery how often a dirty file that stays open is restored
 * @param revalidate how long a reply from the origin stays valid
 * @param revalidateUnder the same for each of some trees, by their paths from the origin's root
 * @param offline whether a read-only mount serves its copies while the origin is unreachable
 * @param originBytesPerSecond throttles the origin, for demonstrations; 0 is unlimited
 */
public record Settings(
    long size,
    RuleSet rules,
    Duration restoreAfter,
    Duration restoreEvery,
    Duration revalidate,
    Map<String, Duration> revalidateUnder,
    boolean passthrough,
    boolean readOnly,
    Durability durability,
    boolean offline,
    long originBytesPerSecond,
    ResourceLimits resourceLimits,
    ReadSettings readSettings) {

  public Duration shortestRevalidate() {
    return revalidateUnder.values().stream()
        .reduce(revalidate, BinaryOperator.minBy(Comparator.naturalOrder()));
  }

  public Settings withRules(RuleSet newRules) {
    return new Settings(
        size,
        newRules,
        restoreAfter,
        restoreEvery,
        revalidate,
        revalidateUnder,
        passthrough,
        readOnly,
        durability,
        offline,
        originBytesPerSecond,
        resourceLimits,
        readSettings);
  }
}
