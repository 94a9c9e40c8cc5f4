package io.pcc.cache.activity;

import static java.nio.file.StandardOpenOption.WRITE;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.BytePath;
import io.pcc.time.Clock;
import java.util.function.Consumer;
import java.util.function.LongConsumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Reports each open and close to the counters, the jobs, the history and the access log. */
public final class Activity {
  /** The I/O path of an open file. */
  public enum Route {
    SERVED,
    PASSTHROUGH,
    FORWARDED
  }

  private final Counters counters;
  private final Clock clock;
  private final JobRegistry jobRegistry;
  private final History history = new History();
  private volatile @Nullable Consumer<FileAccess> log;
  private volatile LongConsumer revocationTimer = _ -> {};

  public Activity(Counters counters, Clock clock) {
    this.counters = counters;
    this.clock = clock;
    jobRegistry = new JobRegistry(clock);
  }

  public JobRegistry jobRegistry() {
    return jobRegistry;
  }

  /** Covers tenants' opens only. */
  public History history() {
    return history;
  }

  /** The sink is called under the inode's lock, so it must not block. Null disables the log. */
  public void setAccessLog(@Nullable Consumer<FileAccess> sink) {
    log = sink;
  }

  public void setRevocationTimer(LongConsumer nanos) {
    revocationTimer = nanos;
  }

  public OpenContext newContext(Requester requester, FileId file) {
    return new OpenContext(
        requester, jobRegistry.of(requester, Request.currentPid()), file, clock.now());
  }

  public void opened(
      OpenContext openContext,
      Supplier<BytePath> path,
      long size,
      CacheOutcome outcome,
      Route route) {
    counters.increment(
        switch (route) {
          case SERVED -> Counter.SERVED_OPENS;
          case PASSTHROUGH -> Counter.PASSTHROUGH_OPENS;
          case FORWARDED -> Counter.FORWARDED_OPENS;
        });
    counters.increment(
        switch (outcome) {
          case HIT -> Counter.HITS;
          case MISS -> Counter.MISSES;
          case BYPASS -> Counter.BYPASSES;
          case WRITE -> Counter.WRITE_OPENS;
        });
    openContext.opened(outcome, size, route == Route.PASSTHROUGH);
    String tenant = openContext.requester().tenant();
    if (!tenant.isEmpty()) {
      history.opened(
          openContext.file(),
          path,
          tenant,
          outcome == CacheOutcome.WRITE,
          route == Route.FORWARDED);
    }
  }

  public void closed(OpenContext openContext, Supplier<FileAccess.FileInfo> file) {
    Consumer<FileAccess> sink = log;
    if (sink != null) {
      sink.accept(openContext.closed(file.get(), clock.now()));
    }
  }

  /** Records that this node gave up a lease to another node, and how long the revocation took. */
  public void revoked(FileId file, long nanos) {
    counters.increment(Counter.REVOCATIONS);
    history.revoked(file);
    revocationTimer.accept(nanos);
  }

  public void forwardedCallServed() {
    counters.increment(Counter.FORWARDED_CALLS_SERVED);
  }
}
