package io.pcc.daemon.backend;

import io.pcc.cache.Cache;
import io.pcc.cache.activity.Requester;
import io.pcc.crds.Names;
import io.pcc.crds.Units;
import io.pcc.crds.rule.JobAttributes;
import io.pcc.crds.rule.PathPatterns;
import io.pcc.mount.LoggingObserver;
import io.pcc.mount.Messages;
import io.pcc.proto.control.JobSummary;
import io.pcc.proto.fleet.StoredVolume;
import io.pcc.proto.fleet.WarmupReport;
import java.time.Duration;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** Runs the attach and detach that pods' volumes request at start and exit, on one mount, and keeps the pods' reports. */
final class PodJobs {
  private static final Duration STOPS_WITHIN = Duration.ofSeconds(10);
  private static final int ATTACHES_KEPT = 1024;

  private record Started(String pod, BulkAttach attach, Thread thread) {}

  private final Cache cache;
  private final Map<String, StoredVolume> volumes = new HashMap<>();

  /** Keyed by target path. Entries of ended pods are kept for their reports. */
  private final LinkedHashMap<String, Started> attaches = new LinkedHashMap<>();

  PodJobs(Cache cache) {
    this.cache = cache;
  }

  /** Idempotent, and never blocks. */
  synchronized void begin(StoredVolume volume, boolean caching) {
    if (volume.getPodUid().isEmpty() || volumes.put(volume.getTarget(), volume) != null) {
      return;
    }
    String pod = volume.getNamespace() + "/" + volume.getPod();
    cache.activity().jobs().begin(volume.getPodUid(), pod);
    attaches
        .entrySet()
        .removeIf(
            old ->
                !volumes.containsKey(old.getKey())
                    && (old.getValue().pod.equals(pod) || attaches.size() > ATTACHES_KEPT));
    JobAttributes job = JobAttributes.read(volume.getJobMap());
    if (caching && !job.attach().isEmpty()) {
      BulkAttach attach = new BulkAttach("pod " + pod);
      Requester requester = new Requester(PodRules.NONE, volume.getNamespace(), volume.getPodUid());
      attaches.put(
          volume.getTarget(),
          new Started(
              pod,
              attach,
              Thread.ofPlatform()
                  .daemon()
                  .name("attach")
                  .start(
                      () ->
                          attach.run(
                              cache.jobFiles(),
                              job.attach(),
                              BulkAttach.user(job.uid(), job.gid()),
                              requester))));
    }
  }

  /** Returns once the files to detach on exit are restored, or their restore has failed. */
  void end(StoredVolume volume) {
    JobAttributes job = JobAttributes.read(volume.getJobMap());
    Started started;
    synchronized (this) {
      started = attaches.get(volume.getTarget());
    }
    if (started != null) {
      stop(started);
    }
    if (job.detachOnExit()) {
      cache
          .jobFiles()
          .free(
              job.attach().isEmpty() ? List.of() : PathPatterns.parse(job.attach()),
              BulkAttach.user(job.uid(), job.gid()),
              volume.getPodUid(),
              new LoggingObserver("detach"));
    }
    synchronized (this) {
      volumes.remove(volume.getTarget());
      if (volumes.values().stream()
          .noneMatch(other -> other.getPodUid().equals(volume.getPodUid()))) {
        cache.activity().jobs().end(volume.getPodUid());
      }
    }
  }

  /** The summary of the latest pod named NAMESPACE/NAME. */
  synchronized Optional<JobSummary> summaryOf(String pod) {
    return cache
        .activity()
        .jobs()
        .reportOf(pod)
        .map(
            report ->
                Messages.of(report)
                    .addAllNotes(
                        attaches.values().stream()
                            .filter(started -> started.pod.equals(pod))
                            .map(started -> describe(started.attach.report()))
                            .toList())
                    .build());
  }

  synchronized void stop() {
    attaches.values().forEach(started -> started.attach.cancel());
  }

  private static void stop(Started started) {
    started.attach.cancel();
    try {
      var _ = started.thread.join(STOPS_WITHIN);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private static String describe(WarmupReport attach) {
    String outcome =
        switch (attach.getState()) {
          case STATE_WARM -> "done";
          case STATE_FAILED -> attach.getMessage();
          case STATE_PENDING, STATE_WARMING, UNRECOGNIZED -> "under way";
        };
    return Names.ATTACH_ANNOTATION
        + ": "
        + attach.getDoneFiles()
        + " of "
        + Units.files(attach.getTotalFiles())
        + " ("
        + Units.bytes(attach.getDoneBytes())
        + "), "
        + outcome;
  }
}
