package io.pcc.daemon.backend;

import io.pcc.cache.Cache;
import io.pcc.cache.activity.Requester;
import io.pcc.crds.Names;
import io.pcc.crds.Units;
import io.pcc.crds.rule.JobAttributes;
import io.pcc.crds.rule.PathPatterns;
import io.pcc.mount.ControlCodec;
import io.pcc.mount.LoggingObserver;
import io.pcc.proto.control.JobSummary;
import io.pcc.proto.fleet.StoredVolume;
import io.pcc.proto.fleet.WarmupReport;
import java.time.Duration;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * Runs the attach and detach that pods' volumes request at start and exit, on one mount, and keeps
 * the pods' reports.
 */
final class PodJobs {
  private static final Duration STOP_TIMEOUT = Duration.ofSeconds(10);
  private static final int MAX_ATTACHES = 1024;

  private record PodAttach(String pod, BulkAttach attach, Thread thread) {}

  private final Cache cache;
  private final Map<String, StoredVolume> volumes = new HashMap<>();

  /** Keyed by target path. Entries of ended pods are kept for their reports. */
  private final LinkedHashMap<String, PodAttach> attaches = new LinkedHashMap<>();

  PodJobs(Cache cache) {
    this.cache = cache;
  }

  /** Idempotent, and never blocks. */
  synchronized void begin(StoredVolume volume, boolean caching) {
    if (volume.getPodUid().isEmpty() || volumes.put(volume.getTarget(), volume) != null) {
      return;
    }
    String pod = volume.getNamespace() + "/" + volume.getPod();
    cache.activity().jobRegistry().begin(volume.getPodUid(), pod);
    attaches
        .entrySet()
        .removeIf(
            old ->
                !volumes.containsKey(old.getKey())
                    && (old.getValue().pod.equals(pod) || attaches.size() > MAX_ATTACHES));
    JobAttributes job = JobAttributes.read(volume.getJobMap());
    if (caching && !job.attach().isEmpty()) {
      BulkAttach attach = new BulkAttach("pod " + pod);
      Requester requester = new Requester(PodRules.NONE, volume.getNamespace(), volume.getPodUid());
      attaches.put(
          volume.getTarget(),
          new PodAttach(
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
    PodAttach podAttach;
    synchronized (this) {
      podAttach = attaches.get(volume.getTarget());
    }
    if (podAttach != null) {
      stop(podAttach);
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
        cache.activity().jobRegistry().end(volume.getPodUid());
      }
    }
  }

  /** The summary of the latest pod named NAMESPACE/NAME. */
  synchronized Optional<JobSummary> summaryOf(String pod) {
    return cache
        .activity()
        .jobRegistry()
        .reportOf(pod)
        .map(
            report ->
                ControlCodec.of(report)
                    .addAllNotes(
                        attaches.values().stream()
                            .filter(podAttach -> podAttach.pod.equals(pod))
                            .map(podAttach -> describe(podAttach.attach.report()))
                            .toList())
                    .build());
  }

  synchronized void stop() {
    attaches.values().forEach(podAttach -> podAttach.attach.cancel());
  }

  private static void stop(PodAttach podAttach) {
    podAttach.attach.cancel();
    try {
      var _ = podAttach.thread.join(STOP_TIMEOUT);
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
