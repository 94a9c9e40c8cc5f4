package io.pcc.cache.activity;

import static java.nio.file.StandardOpenOption.WRITE;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.store.Range;
import io.pcc.cache.store.Ranges;
import io.pcc.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/** The activity on a mount of one pod, or of one command and its descendants. */
public final class Job {
  /** Counts both files and ranges. */
  static final int MAX_TRACKED = 100_000;

  private static final class TrackedFile {
    long size;
    boolean opened;
    boolean served;
    boolean passedThrough;
    @Nullable Ranges readRanges;
  }

  private final String name;
  private final AtomicInteger globalTracked;
  private final int globalLimit;
  private final Clock clock;
  private final Instant startTime;
  private final long startNanos;
  private final Timeline timeline = new Timeline();
  private Map<FileId, TrackedFile> files = new HashMap<>();
  private int tracked;
  private boolean capped;
  private @Nullable JobReport finalReport;

  Job(String name, AtomicInteger globalTracked, int globalLimit, Clock clock) {
    this.name = name;
    this.globalTracked = globalTracked;
    this.globalLimit = globalLimit;
    this.clock = clock;
    startTime = clock.now();
    startNanos = clock.nanoTime();
  }

  /** Records a file that the job has requested, and may open later. */
  public synchronized void addFile(FileId id) {
    var _ = track(id);
  }

  public synchronized boolean uses(FileId id) {
    return files.containsKey(id);
  }

  public synchronized List<FileId> files() {
    return List.copyOf(files.keySet());
  }

  public synchronized JobReport report() {
    return finalReport != null ? finalReport : summarize(true);
  }

  String name() {
    return name;
  }

  synchronized void opened(FileId id, long size, CacheOutcome outcome, boolean passthrough) {
    add(
        switch (outcome) {
          case HIT -> JobMetric.HITS;
          case MISS -> JobMetric.MISSES;
          case BYPASS -> JobMetric.BYPASSES;
          case WRITE -> JobMetric.WRITE_OPENS;
        },
        1);
    boolean reads = outcome != CacheOutcome.WRITE;
    if (reads && passthrough) {
      add(JobMetric.PASSTHROUGH_OPENS, 1);
      add(JobMetric.PASSTHROUGH_FILE_BYTES, size);
    }
    TrackedFile file = track(id);
    if (file != null) {
      file.opened = true;
      file.size = Math.max(file.size, size);
      file.served |= reads && !passthrough;
      file.passedThrough |= reads && passthrough;
    }
  }

  synchronized void read(FileId id, CacheOutcome outcome, long offset, long length) {
    add(
        switch (outcome) {
          case HIT -> JobMetric.HIT_BYTES;
          case MISS -> JobMetric.MISSED_BYTES;
          case BYPASS, WRITE -> JobMetric.BYPASSED_BYTES;
        },
        length);
    TrackedFile file = files.get(id);
    if (file != null && file.served && length > 0 && hasCapacity()) {
      Ranges ranges = file.readRanges == null ? new Ranges() : file.readRanges;
      file.readRanges = ranges;
      int before = ranges.count();
      ranges.add(Range.of(offset, length));
      addTracked(ranges.count() - before);
    }
  }

  synchronized void add(JobMetric metric, long amount) {
    if (finalReport == null) {
      timeline.add(metric, amount, clock.nanoTime() - startNanos);
    }
  }

  /** Frees the per-file state, and keeps only the final report. */
  synchronized JobReport end() {
    if (finalReport == null) {
      finalReport = summarize(false);
      addTracked(-tracked);
      files = Map.of();
    }
    return finalReport;
  }

  private @Nullable TrackedFile track(FileId id) {
    TrackedFile file = files.get(id);
    if (file == null && finalReport == null && hasCapacity()) {
      file = new TrackedFile();
      files.put(id, file);
      addTracked(1);
    }
    return file;
  }

  private boolean hasCapacity() {
    boolean hasCapacity = tracked < MAX_TRACKED && globalTracked.get() < globalLimit;
    capped |= !hasCapacity;
    return hasCapacity;
  }

  private void addTracked(int delta) {
    tracked += delta;
    globalTracked.addAndGet(delta);
  }

  private JobReport summarize(boolean running) {
    long elapsed = clock.nanoTime() - startNanos;
    Map<JobMetric, List<Long>> series = timeline.until(elapsed);
    Map<JobMetric, Long> metrics = new EnumMap<>(JobMetric.class);
    for (JobMetric metric : JobMetric.values()) {
      metrics.put(
          metric, series.getOrDefault(metric, List.of()).stream().mapToLong(Long::longValue).sum());
    }
    for (TrackedFile file : files.values()) {
      metrics.merge(JobMetric.UNIQUE_FILES, file.opened ? 1L : 0L, Long::sum);
      if (file.served || file.passedThrough) {
        long size = Math.max(file.size, file.readRanges == null ? 0 : file.readRanges.end());
        long covered = file.readRanges == null ? 0 : file.readRanges.bytes();
        metrics.merge(JobMetric.READ_FILES, 1L, Long::sum);
        metrics.merge(JobMetric.READ_FILE_BYTES, size, Long::sum);
        metrics.merge(JobMetric.COVERED_BYTES, covered, Long::sum);
        metrics.merge(
            JobMetric.UNSEEN_FILES, file.passedThrough && covered < size ? 1L : 0L, Long::sum);
      }
    }
    return new JobReport(
        name,
        startTime,
        Duration.ofNanos(elapsed),
        running,
        capped,
        metrics,
        timeline.step(),
        series);
  }
}
