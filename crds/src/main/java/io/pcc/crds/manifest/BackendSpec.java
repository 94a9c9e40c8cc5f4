package io.pcc.crds.manifest;

import java.time.Duration;
import java.util.Optional;

/** The settings of a PccBackend that apply to a mount. An empty one was not given. */
public record BackendSpec(
    Optional<String> cachePath,
    Optional<Long> cacheSize,
    Optional<Duration> restoreAfter,
    Optional<Duration> restoreEvery,
    Optional<Duration> revalidate,
    Optional<Boolean> passthrough,
    Optional<Boolean> readOnly,
    Optional<Duration> leaseWait,
    Optional<Duration> coldAfter,
    Optional<Long> warmupBandwidth,
    Optional<Long> restoreBandwidth,
    Optional<Boolean> accessLog) {
  public static final BackendSpec EMPTY =
      new BackendSpec(
          Optional.empty(),
          Optional.empty(),
          Optional.empty(),
          Optional.empty(),
          Optional.empty(),
          Optional.empty(),
          Optional.empty(),
          Optional.empty(),
          Optional.empty(),
          Optional.empty(),
          Optional.empty(),
          Optional.empty());
}
