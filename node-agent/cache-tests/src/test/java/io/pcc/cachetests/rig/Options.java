package io.pcc.cachetests.rig;

import io.pcc.cache.ReadSettings;
import io.pcc.cache.ResourceLimits;
import io.pcc.cache.Settings;
import io.pcc.cache.eviction.EvictionPolicy;
import io.pcc.cache.lease.Sharing;
import io.pcc.cache.restore.Durability;
import io.pcc.crds.Quantities;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleSet;
import java.time.Duration;
import java.util.Arrays;
import java.util.Map;

/**
 * A mount's settings, with the defaults of {@code pcc mount}. A test assigns those that it needs.
 */
public final class Options {
  public RuleSet rules = RuleSet.DEFAULT;
  public long size = 1L << 30;
  public Duration restoreAfter = Duration.ofSeconds(5);
  public Duration restoreEvery = Duration.ofSeconds(60);
  public Duration revalidate = Duration.ofSeconds(3);
  public Map<String, Duration> revalidateUnder = Map.of();
  public Duration leaseWait = Duration.ofSeconds(30);
  public boolean readOnly;
  public boolean offline;

  /** Whether the origin passes for one on a network, whose small files are read ahead. */
  public boolean networkOrigin;

  public Durability durability = Durability.NODE;
  public Duration coldAfter = Quantities.NEVER;
  public Map<String, Long> quotas = Map.of();
  public long warmupBandwidth;
  public long restoreBandwidth;
  public Duration scrubEvery = ResourceLimits.SCRUB_EVERY;
  public EvictionPolicy eviction = ReadSettings.DEFAULT.eviction();
  public long readAheadBytes = ReadSettings.DEFAULT.readAheadBytes();
  public Sharing sharing = Sharing.NONE;

  public Options rules(String... texts) {
    rules = new RuleSet(Arrays.stream(texts).map(Rule::parse).toList());
    return this;
  }

  /** No timer restores a dirty file. */
  public Options neverRestoring() {
    restoreAfter = Quantities.NEVER;
    restoreEvery = Quantities.NEVER;
    return this;
  }

  public Settings toSettings() {
    return new Settings(
        size,
        rules,
        restoreAfter,
        restoreEvery,
        revalidate,
        revalidateUnder,
        false,
        readOnly,
        durability,
        offline,
        0,
        new ResourceLimits(
            coldAfter,
            quotas,
            warmupBandwidth,
            restoreBandwidth,
            0,
            scrubEvery,
            ResourceLimits.SCRUB_BYTES_PER_SECOND),
        new ReadSettings(eviction, readAheadBytes, sharing));
  }
}
