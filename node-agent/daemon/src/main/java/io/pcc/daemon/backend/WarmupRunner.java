package io.pcc.daemon.backend;

import static java.util.stream.Collectors.toSet;

import io.pcc.cache.activity.Requester;
import io.pcc.cache.control.JobFiles;
import io.pcc.proto.fleet.WarmupOrder;
import io.pcc.proto.fleet.WarmupReport;
import io.pcc.time.Backoff;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * Runs the CacheWarmups of one mount, one at a time. A failed one is retried with exponential
 * back-off.
 */
final class WarmupRunner {
  private static final Backoff BACKOFF =
      new Backoff(Duration.ofSeconds(5), Duration.ofSeconds(640));

  private static final class WarmupTask {
    final WarmupOrder order;
    volatile BulkAttach attach;
    volatile boolean cancelled;

    WarmupTask(WarmupOrder order) {
      this.order = order;
      attach = newAttach();
    }

    final BulkAttach newAttach() {
      return new BulkAttach("CacheWarmup " + order.getNamespace() + "/" + order.getName());
    }

    void cancel() {
      cancelled = true;
      attach.cancel();
    }
  }

  private final JobFiles files;
  private final Scheduler thread = Clock.SYSTEM.newScheduler("warmup", 1);
  private final Map<String, WarmupTask> byRevision = new LinkedHashMap<>();

  WarmupRunner(JobFiles files) {
    this.files = files;
  }

  /** Cancels the warm-ups that are no longer in the orders. Never blocks. */
  synchronized void update(List<WarmupOrder> orders) {
    Set<String> wanted = orders.stream().map(WarmupOrder::getRevision).collect(toSet());
    byRevision.values().stream()
        .filter(task -> !wanted.contains(task.order.getRevision()))
        .forEach(WarmupTask::cancel);
    byRevision.keySet().retainAll(wanted);
    for (WarmupOrder order : orders) {
      WarmupTask task = new WarmupTask(order);
      if (byRevision.putIfAbsent(order.getRevision(), task) == null) {
        thread.execute(() -> attempt(task, 0));
      }
    }
  }

  synchronized List<WarmupReport> reports() {
    return byRevision.values().stream()
        .map(task -> task.attach.report().toBuilder().setRevision(task.order.getRevision()).build())
        .toList();
  }

  void stop() {
    update(List.of());
    thread.stop();
  }

  private void attempt(WarmupTask task, int failures) {
    WarmupOrder order = task.order;
    task.attach = task.newAttach();
    if (!task.cancelled
        && !task.attach.run(
            files,
            order.getPatternsList(),
            BulkAttach.user(order.getUid(), order.getGid()),
            new Requester(PodRules.NONE, order.getNamespace(), ""))) {
      var _ = thread.after(BACKOFF.nanosAfter(failures + 1), () -> attempt(task, failures + 1));
    }
  }
}
