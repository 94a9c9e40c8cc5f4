package io.pcc.cli.show;

import io.pcc.crds.Units;
import io.pcc.fuse.sys.OwnProcess;
import io.pcc.proto.control.Progress;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** A progress line on standard error, shown only on a terminal. */
public final class ProgressLine implements AutoCloseable {
  private static final String ERASE = "\r\u001B[K";

  private final boolean onTerminal = OwnProcess.isStandardErrorATerminal();
  private @Nullable Progress first;
  private long firstAt;
  private boolean shown;

  /** Measures the rate from the first report, to exclude the search for the files. */
  public void show(Progress progress) {
    if (first == null) {
      first = progress;
      firstAt = System.nanoTime();
    }
    if (onTerminal) {
      long rate =
          Units.perSecond(
              progress.getDoneBytes() - first.getDoneBytes(),
              Duration.ofNanos(System.nanoTime() - firstAt));
      System.err.print(ERASE + describe(progress, rate));
      shown = true;
    }
  }

  public void erase() {
    if (shown) {
      System.err.print(ERASE);
      shown = false;
    }
  }

  @Override
  public void close() {
    erase();
  }

  private static String describe(Progress progress, long rate) {
    String done =
        Units.bytes(progress.getDoneBytes())
            + " of "
            + Units.bytes(progress.getTotalBytes())
            + ", "
            + progress.getDoneFiles()
            + " of "
            + Units.files(progress.getTotalFiles());
    if (rate <= 0) {
      return done;
    }
    Duration left =
        Duration.ofMillis(
            (long) (1000.0 * (progress.getTotalBytes() - progress.getDoneBytes()) / rate));
    return done + ", " + Units.bytes(rate) + "/s, " + Units.time(left) + " left";
  }
}
