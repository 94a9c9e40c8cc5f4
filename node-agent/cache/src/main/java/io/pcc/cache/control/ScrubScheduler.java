package io.pcc.cache.control;

import io.pcc.crds.Quantities;
import io.pcc.fuse.sys.BytePath;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.time.Duration;

/** Scrubs each disk when it is due, and logs the findings. */
final class ScrubScheduler implements Observer {
  private static final System.Logger LOG = System.getLogger(ScrubScheduler.class.getName());
  private static final Duration POLL_INTERVAL = Duration.ofSeconds(1);

  private final Scheduler thread;
  private final Scrubber scrubber;
  private volatile Duration scrubInterval = Quantities.NEVER;
  private volatile boolean stopped;

  ScrubScheduler(Scrubber scrubber, Clock clock) {
    this.scrubber = scrubber;
    thread = clock.newScheduler("scrub", 1);
  }

  void setInterval(Duration interval) {
    scrubInterval = interval;
  }

  void start() {
    thread.every(POLL_INTERVAL, () -> scrubber.scrubDue(scrubInterval, this));
  }

  void stop() {
    stopped = true;
    thread.stop();
  }

  @Override
  public void progress(long doneBytes, long totalBytes, long doneFiles, long totalFiles) {}

  @Override
  public void done(FileState state) {
    LOG.log(
        System.Logger.Level.WARNING,
        "the scrub found a damaged copy of "
            + (state.path().isEmpty() ? "id " + state.id() : state.path()));
  }

  @Override
  public void failed(BytePath path, String cause) {
    LOG.log(System.Logger.Level.WARNING, "scrub of " + path + ": " + cause);
  }

  @Override
  public boolean isCancelled() {
    return stopped || scrubInterval.equals(Quantities.NEVER);
  }
}
