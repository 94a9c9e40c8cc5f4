package io.pcc.daemon.backend;

import io.pcc.cache.activity.Requester;
import io.pcc.cache.control.FileState;
import io.pcc.cache.control.JobFiles;
import io.pcc.cache.control.Observer;
import io.pcc.crds.Units;
import io.pcc.crds.rule.PathPatterns;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.proto.fleet.WarmupReport;
import java.lang.System.Logger.Level;
import java.util.List;

/** An attach of many files, for a pod or a CacheWarmup, and its progress. */
final class BulkAttach implements Observer {
  private static final System.Logger LOG = System.getLogger(BulkAttach.class.getName());
  private static final int MAX_LOGGED_FAILURES = 5;

  private final String name;
  private final WarmupReport.Builder report = WarmupReport.newBuilder();
  private volatile boolean cancelled;
  private long attachedBytes;
  private long failures;
  private String firstCause = "";

  BulkAttach(String name) {
    this.name = name;
  }

  static Credentials user(long uid, long gid) {
    return new Credentials((int) uid, (int) gid, List.of());
  }

  /** Returns whether all the files are attached. */
  boolean run(JobFiles files, List<String> patterns, Credentials credentials, Requester requester) {
    synchronized (this) {
      report.setState(WarmupReport.State.STATE_WARMING);
    }
    String error = "";
    try {
      files.warm(PathPatterns.parse(patterns), credentials, requester, this);
    } catch (ErrnoException | RuntimeException e) {
      error = String.valueOf(e.getMessage());
    }
    return finish(error);
  }

  synchronized WarmupReport report() {
    return report.build();
  }

  void cancel() {
    cancelled = true;
  }

  @Override
  public synchronized void progress(
      long doneBytes, long totalBytes, long doneFiles, long totalFiles) {
    report.setDoneBytes(doneBytes).setTotalBytes(totalBytes).setTotalFiles(totalFiles);
  }

  @Override
  public synchronized void done(FileState state) {
    attachedBytes += state.size();
    report.setDoneFiles(report.getDoneFiles() + 1);
  }

  /**
   * The path goes only to the log: a reader of the status may not be allowed to list its directory.
   */
  @Override
  public synchronized void failed(BytePath path, String cause) {
    if (failures++ == 0) {
      firstCause = cause;
    }
    if (failures <= MAX_LOGGED_FAILURES && !cancelled) {
      LOG.log(Level.WARNING, name + ": cannot attach " + path + ": " + cause);
    }
  }

  @Override
  public boolean isCancelled() {
    return cancelled;
  }

  private synchronized boolean finish(String error) {
    String message =
        cancelled
            ? "it was stopped"
            : failures > 0
                ? Units.count(failures, "path")
                    + " failed, which the agent's log names: "
                    + firstCause
                : error;
    report
        .setState(
            message.isEmpty() ? WarmupReport.State.STATE_WARM : WarmupReport.State.STATE_FAILED)
        .setMessage(message)
        .setDoneBytes(attachedBytes);
    return message.isEmpty();
  }
}
