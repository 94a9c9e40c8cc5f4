package io.pcc.daemon.backend;

import io.pcc.cache.report.Counter;
import io.pcc.proto.fleet.StoredVolume;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** The pods of one backend that have ended, and whose files are being detached. */
final class EndingJobs {
  private static final System.Logger LOG = System.getLogger(EndingJobs.class.getName());
  private static final Duration STALL_TIMEOUT = Duration.ofSeconds(10);

  private final String backend;
  private final Set<BackgroundTask<?>> tasks = ConcurrentHashMap.newKeySet();

  EndingJobs(String backend) {
    this.backend = backend;
  }

  /**
   * Waits only while writes to the origin make progress. After that, the detach continues in the
   * background.
   */
  void end(StoredVolume volume, BackendMount mount) {
    BackgroundTask<StoredVolume> task =
        new BackgroundTask<>(
            "job-end",
            () -> {
              mount.jobs().end(volume);
              return volume;
            });
    tasks.removeIf(BackgroundTask::isDone);
    tasks.add(task);
    for (long written = bytesToOrigin(mount); task.await(STALL_TIMEOUT).isEmpty(); ) {
      long before = written;
      written = bytesToOrigin(mount);
      if (written == before) {
        LOG.log(
            Level.WARNING,
            "backend "
                + backend
                + ": the files of pod "
                + volume.getNamespace()
                + "/"
                + volume.getPod()
                + " are not yet detached, and its volume no longer waits for that");
        return;
      }
    }
  }

  boolean areDone() {
    return tasks.stream().allMatch(BackgroundTask::isDone);
  }

  private static long bytesToOrigin(BackendMount mount) {
    return mount
        .agent()
        .cache()
        .stats()
        .counters()
        .getOrDefault(Counter.ORIGIN_WRITTEN_BYTES.key(), 0L);
  }
}
