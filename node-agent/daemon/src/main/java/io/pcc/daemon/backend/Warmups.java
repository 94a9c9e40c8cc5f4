package io.pcc.daemon.backend;

import static java.util.stream.Collectors.toSet;

import io.pcc.cache.activity.Requester;
import io.pcc.cache.control.JobFiles;
import io.pcc.cache.threads.Background;
import io.pcc.proto.fleet.WarmupOrder;
import io.pcc.proto.fleet.WarmupReport;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Runs the CacheWarmups of one mount, one at a time. A failed one is retried with exponential back-off. */
final class Warmups {
  private static final long FIRST_RETRY = Duration.ofSeconds(5).toNanos();
  private static final int MAX_DOUBLINGS = 7;

  private static final class Work {
    final WarmupOrder order;
    volatile BulkAttach attach;
    volatile boolean dropped;

    Work(WarmupOrder order) {
      this.order = order;
      attach = newAttach();
    }

    final BulkAttach newAttach() {
      return new BulkAttach("CacheWarmup " + order.getNamespace() + "/" + order.getName());
    }

    void drop() {
      dropped = true;
      attach.cancel();
    }
  }

  private final JobFiles files;
  private final Background thread = new Background("warmup", 1);
  private final Map<String, Work> byRevision = new LinkedHashMap<>();

  Warmups(JobFiles files) {
    this.files = files;
  }

  /** Cancels the warm-ups that are no longer in the orders. Never blocks. */
  synchronized void take(List<WarmupOrder> orders) {
    Set<String> wanted = orders.stream().map(WarmupOrder::getRevision).collect(toSet());
    byRevision.values().stream()
        .filter(work -> !wanted.contains(work.order.getRevision()))
        .forEach(Work::drop);
    byRevision.keySet().retainAll(wanted);
    for (WarmupOrder order : orders) {
      Work work = new Work(order);
      if (byRevision.putIfAbsent(order.getRevision(), work) == null) {
        thread.run(() -> attempt(work, 0));
      }
    }
  }

  synchronized List<WarmupReport> reports() {
    return byRevision.values().stream()
        .map(work -> work.attach.report().toBuilder().setRevision(work.order.getRevision()).build())
        .toList();
  }

  void stop() {
    take(List.of());
    thread.stop();
  }

  private void attempt(Work work, int failures) {
    WarmupOrder order = work.order;
    work.attach = work.newAttach();
    if (!work.dropped
        && !work.attach.run(
            files,
            order.getPatternsList(),
            BulkAttach.user(order.getUid(), order.getGid()),
            new Requester(PodRules.NONE, order.getNamespace(), ""))) {
      var _ =
          thread.after(
              FIRST_RETRY << Math.min(failures, MAX_DOUBLINGS), () -> attempt(work, failures + 1));
    }
  }
}
