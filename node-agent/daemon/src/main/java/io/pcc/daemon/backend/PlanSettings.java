package io.pcc.daemon.backend;

import io.pcc.cache.ReadSettings;
import io.pcc.cache.ResourceLimits;
import io.pcc.cache.Settings;
import io.pcc.cache.eviction.EvictionPolicy;
import io.pcc.cache.lease.Sharing;
import io.pcc.cache.restore.Durability;
import io.pcc.crds.Quantities;
import io.pcc.crds.api.LogLevel;
import io.pcc.proto.fleet.BackendPlan;
import java.time.Duration;
import java.util.Map;
import java.util.stream.Collectors;

/** Converts the operator's plan to cache settings. */
final class PlanSettings {
  private PlanSettings() {}

  /**
   * The rules are applied later, so that the coordinator has no bypass rules to compare: the
   * operator keeps those consistent.
   */
  static Settings of(BackendPlan plan) {
    return new Settings(
        plan.getCacheBytes(),
        PodRules.NONE,
        Duration.ofMillis(plan.getRestoreAfterMillis()),
        Duration.ofMillis(plan.getRestoreEveryMillis()),
        Duration.ofMillis(plan.getRevalidateMillis()),
        plan.getRevalidateUnderMillisMap().entrySet().stream()
            .collect(
                Collectors.toMap(Map.Entry::getKey, each -> Duration.ofMillis(each.getValue()))),
        plan.getPassthrough(),
        plan.getReadOnly(),
        plan.getSyncAtOrigin() ? Durability.ORIGIN : Durability.NODE,
        plan.getOffline(),
        0,
        new ResourceLimits(
            orNever(plan.getColdAfterMillis()),
            plan.getQuotasMap(),
            plan.getWarmupBytesPerSecond(),
            plan.getRestoreBytesPerSecond(),
            plan.getHeadroomBytes(),
            orNever(plan.getScrubEveryMillis()),
            plan.getScrubBytesPerSecond()),
        new ReadSettings(
            eviction(plan),
            plan.hasReadAheadBytes()
                ? plan.getReadAheadBytes()
                : ReadSettings.DEFAULT.readAheadBytes(),
            sharing(plan)));
  }

  /** Whether the mount needs the coordinator: for leases, or to find its peers. */
  static boolean needsCoordinator(BackendPlan plan) {
    return !plan.getReadOnly() || sharing(plan) != Sharing.NONE;
  }

  static Sharing sharing(BackendPlan plan) {
    return switch (plan.getSharing()) {
      case SHARING_PEERS -> Sharing.PEERS;
      case SHARING_SINGLE_COPY -> Sharing.SINGLE_COPY;
      case SHARING_NONE, UNRECOGNIZED -> Sharing.NONE;
    };
  }

  static LogLevel logLevel(BackendPlan plan) {
    return switch (plan.getLogLevel()) {
      case LOG_LEVEL_ERROR -> LogLevel.ERROR;
      case LOG_LEVEL_WARNING -> LogLevel.WARNING;
      case LOG_LEVEL_DEBUG -> LogLevel.DEBUG;
      case LOG_LEVEL_INFO, UNRECOGNIZED -> LogLevel.INFO;
    };
  }

  private static EvictionPolicy eviction(BackendPlan plan) {
    return switch (plan.getEviction()) {
      case EVICTION_LRU -> EvictionPolicy.LRU;
      case EVICTION_RANDOM -> EvictionPolicy.RANDOM;
      case EVICTION_FREQUENCY, UNRECOGNIZED -> EvictionPolicy.FREQUENCY;
    };
  }

  private static Duration orNever(long millis) {
    return millis == 0 ? Quantities.NEVER : Duration.ofMillis(millis);
  }
}
