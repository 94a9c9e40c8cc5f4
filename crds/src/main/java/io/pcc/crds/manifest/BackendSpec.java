package io.pcc.crds.manifest;

import io.pcc.crds.api.Eviction;
import io.pcc.crds.api.LogLevel;
import io.pcc.crds.origin.Remote;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** The settings of a PccBackend that apply to a mount. A setting that wasn't given is empty. */
public record BackendSpec(
    List<String> cachePaths,
    Optional<Long> cacheSize,
    Optional<Long> headroom,
    Optional<Boolean> requireMount,
    Optional<Duration> restoreAfter,
    Optional<Duration> restoreEvery,
    Optional<Duration> revalidate,
    Optional<Boolean> passthrough,
    Optional<Boolean> readOnly,
    Optional<Boolean> syncAtOrigin,
    Optional<Boolean> offline,
    Optional<Duration> leaseWait,
    Optional<Duration> coldAfter,
    Optional<Long> warmupBandwidth,
    Optional<Long> restoreBandwidth,
    Optional<Duration> scrubEvery,
    Optional<Long> scrubBandwidth,
    Optional<Boolean> accessLog,
    Optional<Eviction> eviction,
    Optional<Long> readAheadMemory,
    Optional<Boolean> peers,
    Optional<Boolean> singleCopy,
    Optional<Remote> remote,
    List<String> sameOrigin,
    Optional<LogLevel> logLevel,
    Map<String, Duration> revalidateUnder) {
  public static final BackendSpec EMPTY =
      new BackendSpec(
          List.of(), empty(), empty(), empty(), empty(), empty(), empty(), empty(), empty(),
          empty(), empty(), empty(), empty(), empty(), empty(), empty(), empty(), empty(), empty(),
          empty(), empty(), empty(), empty(), List.of(), empty(), Map.of());

  private static <T> Optional<T> empty() {
    return Optional.empty();
  }
}
