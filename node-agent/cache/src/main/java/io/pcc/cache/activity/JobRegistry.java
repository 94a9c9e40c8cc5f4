package io.pcc.cache.activity;

import static java.util.Objects.requireNonNull;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.ProcessStatus;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The running jobs of a mount, and the reports of the most recently ended ones. */
public final class JobRegistry {
  private static final int GLOBAL_MAX_TRACKED = 4 * Job.MAX_TRACKED;
  private static final int MAX_REPORTS = 256;
  private static final int MAX_ANCESTORS = 256;

  private final Clock clock;
  private final AtomicInteger tracked = new AtomicInteger();
  private final Map<String, Job> byKey = new ConcurrentHashMap<>();
  private final Map<Integer, Job> byProcess = new ConcurrentHashMap<>();
  private final LinkedHashMap<String, JobReport> ended = new LinkedHashMap<>();
  private final Cache<Integer, Optional<Job>> byThread;

  JobRegistry(Clock clock) {
    this.clock = clock;
    byThread =
        Caffeine.newBuilder()
            .maximumSize(4096)
            .expireAfterWrite(Duration.ofSeconds(1))
            .ticker(clock::nanoTime)
            .executor(Runnable::run)
            .build();
  }

  /** Does nothing if a job with this key is running. */
  public void begin(String key, String name) {
    byKey.computeIfAbsent(key, _ -> new Job(name, tracked, GLOBAL_MAX_TRACKED, clock));
  }

  public void end(String key) {
    synchronized (ended) {
      Job job = byKey.remove(key);
      if (job != null) {
        JobReport report = job.end();
        ended.putLast(report.name(), report);
        if (ended.size() > MAX_REPORTS) {
          ended.pollFirstEntry();
        }
      }
    }
  }

  /**
   * Begins a job for a process and its descendants. Returns false if the process already has one.
   */
  public boolean watch(int pid) {
    boolean added =
        byProcess.putIfAbsent(pid, new Job("", tracked, GLOBAL_MAX_TRACKED, clock)) == null;
    byThread.invalidateAll();
    return added;
  }

  public Optional<JobReport> unwatch(int pid) {
    return Optional.ofNullable(byProcess.remove(pid)).map(Job::end);
  }

  public Optional<Job> running(String key) {
    return Optional.ofNullable(byKey.get(key));
  }

  /** The report of the latest job with this name. */
  public Optional<JobReport> reportOf(String name) {
    synchronized (ended) {
      return Stream.concat(
              byKey.values().stream().filter(job -> job.name().equals(name)).map(Job::report),
              Stream.ofNullable(ended.get(name)))
          .max(Comparator.comparing(JobReport::startTime));
    }
  }

  public boolean isUsedByAnother(FileId id, String key) {
    return byKey.entrySet().stream()
        .anyMatch(job -> !job.getKey().equals(key) && job.getValue().uses(id));
  }

  /** {@code tid} is 0 if there is no calling process. */
  @Nullable Job of(Requester requester, int tid) {
    if (!requester.job().isEmpty()) {
      return byKey.get(requester.job());
    }
    return tid == 0 || byProcess.isEmpty()
        ? null
        : requireNonNull(byThread.get(tid, this::jobOfNearestAncestor)).orElse(null);
  }

  private Optional<Job> jobOfNearestAncestor(int tid) {
    return Stream.iterate(ProcessStatus.parent(tid), pid -> pid > 0, ProcessStatus::parent)
        .limit(MAX_ANCESTORS)
        .flatMap(pid -> Stream.ofNullable(byProcess.get(pid)))
        .findFirst();
  }
}
