package io.pcc.daemon.link;

import io.pcc.proto.fleet.NodeReport;
import java.time.Duration;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Sends state changes immediately, and rate-limits reports in which only counters have changed. */
final class Reporter {
  private static final long FIGURES_EVERY = Duration.ofSeconds(3).toNanos();

  private final Consumer<NodeReport> send;
  private @Nullable NodeReport sent;
  private long sentAt;

  Reporter(Consumer<NodeReport> send) {
    this.send = send;
  }

  void offer(NodeReport report, long now) {
    if (sent == null
        || (!report.equals(sent)
            && (now - sentAt > FIGURES_EVERY
                || !withoutFigures(report).equals(withoutFigures(sent))))) {
      send.accept(report);
      sent = report;
      sentAt = now;
    }
  }

  private static NodeReport withoutFigures(NodeReport report) {
    NodeReport.Builder bare = report.toBuilder();
    bare.getBackendsBuilderList()
        .forEach(
            backend ->
                backend
                    .clearCachedBytes()
                    .clearDirtyBytes()
                    .clearDirtyFiles()
                    .getWarmupsBuilderList()
                    .forEach(warmup -> warmup.clearDoneBytes().clearDoneFiles()));
    return bare.build();
  }
}
