package io.pcc.daemon.backend;

import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.daemon.host.NodePaths;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import java.time.Duration;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Calls statfs on a backend's origin. A hung origin blocks one thread, however many callers there
 * are.
 */
final class OriginProbe {
  static final String UNRESPONSIVE = "its origin doesn't answer";
  private static final Duration TIMEOUT = Duration.ofSeconds(5);

  /** An error counts as a response too. */
  private record ProbeResult(@Nullable FileSystemStat stat, String error) {}

  private final String backend;
  private BackgroundTask<ProbeResult> latest;
  private long startedAt = System.nanoTime();

  OriginProbe(String backend) {
    this.backend = backend;
    latest = startProbe(backend);
  }

  /** Never blocks. The result is a few seconds old. */
  synchronized boolean isUnresponsive() {
    if (System.nanoTime() - startedAt < TIMEOUT.toNanos()) {
      return false;
    }
    BackgroundTask<ProbeResult> last = latest;
    return probe().equals(last);
  }

  /** Returns false on timeout. */
  boolean responds() {
    return probe().await(TIMEOUT).isPresent();
  }

  FileSystemStat stat() throws VolumeException {
    Optional<ProbeResult> result = probe().await(TIMEOUT);
    return result
        .map(ProbeResult::stat)
        .orElseThrow(
            () ->
                new VolumeException(
                    VolumeException.Reason.NOT_READY,
                    "PccBackend "
                        + backend
                        + ": "
                        + result.map(ProbeResult::error).orElse(UNRESPONSIVE)));
  }

  private synchronized BackgroundTask<ProbeResult> probe() {
    if (latest.isDone()) {
      startedAt = System.nanoTime();
      latest = startProbe(backend);
    }
    return latest;
  }

  private static BackgroundTask<ProbeResult> startProbe(String backend) {
    return new BackgroundTask<>(
        "probe-" + backend,
        () -> {
          try (Descriptor origin = Descriptor.open(NodePaths.origin(backend), O_PATH)) {
            return new ProbeResult(FileSystemStat.of(origin), "");
          } catch (ErrnoException e) {
            return new ProbeResult(null, "cannot look at its origin: " + e.getMessage());
          }
        });
  }
}
