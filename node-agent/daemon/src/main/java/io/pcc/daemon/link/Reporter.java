package io.pcc.daemon.link;

import io.pcc.proto.fleet.NodeReport;
import java.time.Duration;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Sends state changes immediately, and rate-limits reports in which only counters have changed. */
final class Reporter {
  private static final long COUNTERS_INTERVAL = Duration.ofSeconds(3).toNanos();

  private final Consumer<NodeReport> send;
  private @Nullable NodeReport sent;
  private long sentAt;

  Reporter(Consumer<NodeReport> send) {
    this.send = send;
  }

  void offer(NodeReport report, long now) {
    if (sent == null
        || (!report.equals(sent)
            && (now - sentAt > COUNTERS_INTERVAL
                || !withoutCounters(report).equals(withoutCounters(sent))))) {
      send.accept(report);
      sent = report;
      sentAt = now;
    }
  }

  private static NodeReport withoutCounters(NodeReport report) {
    NodeReport.Builder stripped = report.toBuilder();
    stripped
        .getBackendsBuilderList()
        .forEach(
            backend ->
                backend
                    .clearCachedBytes()
                    .clearDirtyBytes()
                    .clearDirtyFiles()
                    .getWarmupsBuilderList()
                    .forEach(warmup -> warmup.clearDoneBytes().clearDoneFiles()));
    return stripped.build();
  }
}
