package io.pcc.cache.activity;

import static java.nio.file.StandardOpenOption.WRITE;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.BytePath;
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
  private final Jobs jobs = new Jobs();
  private final History history = new History();
  private volatile @Nullable Consumer<FileAccess> log;
  private volatile LongConsumer revocations = _ -> {};

  public Activity(Counters counters) {
    this.counters = counters;
  }

  public Jobs jobs() {
    return jobs;
  }

  /** Covers tenants' opens only. */
  public History history() {
    return history;
  }

  /** The sink is called under the inode's lock, so it must not block. Null disables the log. */
  public void logTo(@Nullable Consumer<FileAccess> accesses) {
    log = accesses;
  }

  public void timeRevocations(LongConsumer nanos) {
    revocations = nanos;
  }

  public Visit visit(Requester requester, FileId file) {
    return new Visit(
        requester,
        jobs.of(requester, Request.CURRENT.isBound() ? Request.CURRENT.get().pid() : 0),
        file);
  }

  public void opened(
      Visit visit, Supplier<BytePath> path, long size, CacheOutcome outcome, Route route) {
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
    visit.opened(outcome, size, route == Route.PASSTHROUGH);
    String tenant = visit.requester().tenant();
    if (!tenant.isEmpty()) {
      history.opened(
          visit.file(), path, tenant, outcome == CacheOutcome.WRITE, route == Route.FORWARDED);
    }
  }

  public void closed(Visit visit, Supplier<FileAccess.Left> file) {
    Consumer<FileAccess> accesses = log;
    if (accesses != null) {
      accesses.accept(visit.closed(file.get()));
    }
  }

  /** Records that this node gave up a lease to another node, and how long the revocation took. */
  public void revoked(FileId file, long nanos) {
    counters.increment(Counter.REVOCATIONS);
    history.lost(file);
    revocations.accept(nanos);
  }
}
