package io.pcc.cache.activity;

import static java.util.Objects.requireNonNull;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.ProcessStatus;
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
public final class Jobs {
  private static final int MAX_REMEMBERED_BY_ALL = 4 * Job.MAX_REMEMBERED;
  private static final int REPORTS_KEPT = 256;
  private static final int MAX_ANCESTORS = 256;

  private final AtomicInteger remembered = new AtomicInteger();
  private final Map<String, Job> byKey = new ConcurrentHashMap<>();
  private final Map<Integer, Job> byProcess = new ConcurrentHashMap<>();
  private final LinkedHashMap<String, JobReport> ended = new LinkedHashMap<>();
  private final Cache<Integer, Optional<Job>> byThread =
      Caffeine.newBuilder()
          .maximumSize(4096)
          .expireAfterWrite(Duration.ofSeconds(1))
          .executor(Runnable::run)
          .build();

  /** Does nothing if a job with this key is running. */
  public void begin(String key, String name) {
    byKey.computeIfAbsent(key, _ -> new Job(name, remembered, MAX_REMEMBERED_BY_ALL));
  }

  public void end(String key) {
    synchronized (ended) {
      Job job = byKey.remove(key);
      if (job != null) {
        JobReport report = job.end();
        ended.putLast(report.name(), report);
        if (ended.size() > REPORTS_KEPT) {
          ended.pollFirstEntry();
        }
      }
    }
  }

  /** Begins a job for a process and its descendants. Returns false if the process already has one. */
  public boolean watch(int pid) {
    boolean fresh =
        byProcess.putIfAbsent(pid, new Job("", remembered, MAX_REMEMBERED_BY_ALL)) == null;
    byThread.invalidateAll();
    return fresh;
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
          .max(Comparator.comparing(JobReport::began));
    }
  }

  public boolean isUsedByAnother(FileId id, String key) {
    return byKey.entrySet().stream()
        .anyMatch(job -> !job.getKey().equals(key) && job.getValue().uses(id));
  }

  /** {@code tid} is 0 if there is no calling process. */
  @Nullable Job of(Requester requester, int thread) {
    if (!requester.job().isEmpty()) {
      return byKey.get(requester.job());
    }
    return thread == 0 || byProcess.isEmpty()
        ? null
        : requireNonNull(byThread.get(thread, this::nearestAbove)).orElse(null);
  }

  private Optional<Job> nearestAbove(int thread) {
    return Stream.iterate(ProcessStatus.parent(thread), pid -> pid > 0, ProcessStatus::parent)
        .limit(MAX_ANCESTORS)
        .flatMap(pid -> Stream.ofNullable(byProcess.get(pid)))
        .findFirst();
  }
}
