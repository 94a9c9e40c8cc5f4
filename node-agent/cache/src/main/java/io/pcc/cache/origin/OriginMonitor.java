package io.pcc.cache.origin;

import static io.pcc.fuse.sys.Errno.ECOMM;
import static io.pcc.fuse.sys.Errno.ECONNABORTED;
import static io.pcc.fuse.sys.Errno.ECONNREFUSED;
import static io.pcc.fuse.sys.Errno.ECONNRESET;
import static io.pcc.fuse.sys.Errno.EHOSTDOWN;
import static io.pcc.fuse.sys.Errno.EHOSTUNREACH;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENETDOWN;
import static io.pcc.fuse.sys.Errno.ENETUNREACH;
import static io.pcc.fuse.sys.Errno.ENOTCONN;
import static io.pcc.fuse.sys.Errno.ESHUTDOWN;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Errno.ETIMEDOUT;

import io.pcc.cache.report.Warnings;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.fuse.sys.RemoteTree;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.time.Duration;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Probes the origin periodically, to detect and report that it is unresponsive. */
public final class OriginMonitor {
  private static final Duration INTERVAL = Duration.ofSeconds(2);
  private static final long TIMEOUT_NANOS = Duration.ofSeconds(5).toNanos();

  private final Origin origin;
  private final Warnings warnings;
  private final Clock clock;
  private final Scheduler thread;
  private volatile @Nullable Long probeStartedAt;
  private volatile @Nullable String fault;
  private volatile boolean timedOut;

  private Set<String> serverSubjects = Set.of();

  public OriginMonitor(Origin origin, Warnings warnings, Clock clock) {
    this.origin = origin;
    this.warnings = warnings;
    this.clock = clock;
    thread = clock.newScheduler("origin-monitor", 1);
  }

  /** Whether an error concerns the connection to the origin, rather than a file. */
  public static boolean isOutage(ErrnoException e) {
    return e.is(
        EIO,
        ENOTCONN,
        ETIMEDOUT,
        EHOSTDOWN,
        EHOSTUNREACH,
        ENETDOWN,
        ENETUNREACH,
        ECONNREFUSED,
        ECONNRESET,
        ECONNABORTED,
        ESHUTDOWN,
        ECOMM);
  }

  public void start() {
    thread.execute(this::probe);
    thread.every(INTERVAL, this::probe);
  }

  /** Doesn't wait for a probe that hangs. */
  public void stop() {
    thread.stopNow();
  }

  public boolean isUnresponsive() {
    Long since = probeStartedAt;
    return fault != null || (since != null && clock.nanoTime() - since > TIMEOUT_NANOS);
  }

  /** Records that another call to the origin has timed out. */
  public void reportTimeout() {
    timedOut = true;
  }

  /** Whether the origin is unresponsive, or has not replied since the last {@link #timedOut}. */
  public boolean mayBeUnresponsive() {
    return timedOut || isUnresponsive();
  }

  /** Not thread-safe. */
  public void report() {
    RemoteTree tree = origin.tree();
    if (tree != null) {
      Map<String, String> now = tree.warnings();
      serverSubjects.stream()
          .filter(subject -> !now.containsKey(subject))
          .forEach(subject -> warnings.clear(Warnings.Topic.ORIGIN, subject));
      now.forEach((subject, message) -> warnings.raise(Warnings.Topic.ORIGIN, subject, message));
      serverSubjects = now.keySet();
    }
    if (isUnresponsive()) {
      String reason = fault;
      warnings.raise(
          Warnings.Topic.ORIGIN,
          "the origin "
              + origin.path()
              + (reason == null ? " doesn't answer" : " fails (" + reason + ")")
              + (tree != null
                  ? "; what isn't cached can't be read"
                  : "; restores wait for it, and their files stay in the cache"));
    } else {
      warnings.clear(Warnings.Topic.ORIGIN);
    }
  }

  private void probe() {
    probeStartedAt = clock.nanoTime();
    try {
      RemoteTree tree = origin.tree();
      if (tree != null) {
        tree.checkHealth();
      } else {
        origin.root().stat();
        var _ = FileSystemStat.of(origin.root());
      }
      fault = null;
    } catch (ErrnoException e) {
      fault = isOutage(e) || e.is(ESTALE) ? e.getMessage() : null;
    }
    timedOut = false;
    probeStartedAt = null;
  }
}
