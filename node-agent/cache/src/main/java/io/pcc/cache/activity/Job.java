package io.pcc.cache.activity;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.store.Range;
import io.pcc.cache.store.Ranges;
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
  static final int MAX_REMEMBERED = 100_000;

  private static final class Use {
    long size;
    boolean opened;
    boolean served;
    boolean passedThrough;
    @Nullable Ranges read;
  }

  private final String name;
  private final AtomicInteger rememberedByAll;
  private final int limitOfAll;
  private final Instant began = Instant.now();
  private final long start = System.nanoTime();
  private final Timeline timeline = new Timeline();
  private Map<FileId, Use> files = new HashMap<>();
  private int remembered;
  private boolean capped;
  private @Nullable JobReport last;

  Job(String name, AtomicInteger rememberedByAll, int limitOfAll) {
    this.name = name;
    this.rememberedByAll = rememberedByAll;
    this.limitOfAll = limitOfAll;
  }

  /** Records a file that the job has requested, and may open later. */
  public synchronized void wants(FileId id) {
    var _ = use(id);
  }

  public synchronized boolean uses(FileId id) {
    return files.containsKey(id);
  }

  public synchronized List<FileId> files() {
    return List.copyOf(files.keySet());
  }

  public synchronized JobReport report() {
    return last != null ? last : summarize(true);
  }

  String name() {
    return name;
  }

  synchronized void opened(FileId id, long size, CacheOutcome outcome, boolean passthrough) {
    add(
        switch (outcome) {
          case HIT -> Figure.HITS;
          case MISS -> Figure.MISSES;
          case BYPASS -> Figure.BYPASSES;
          case WRITE -> Figure.WRITE_OPENS;
        },
        1);
    boolean reads = outcome != CacheOutcome.WRITE;
    if (reads && passthrough) {
      add(Figure.PASSTHROUGH_OPENS, 1);
      add(Figure.PASSTHROUGH_FILE_BYTES, size);
    }
    Use use = use(id);
    if (use != null) {
      use.opened = true;
      use.size = Math.max(use.size, size);
      use.served |= reads && !passthrough;
      use.passedThrough |= reads && passthrough;
    }
  }

  synchronized void read(FileId id, CacheOutcome outcome, long offset, long length) {
    add(
        switch (outcome) {
          case HIT -> Figure.HIT_BYTES;
          case MISS -> Figure.MISSED_BYTES;
          case BYPASS, WRITE -> Figure.BYPASSED_BYTES;
        },
        length);
    Use use = files.get(id);
    if (use != null && use.served && length > 0 && hasRoom()) {
      Ranges ranges = use.read == null ? new Ranges() : use.read;
      use.read = ranges;
      int before = ranges.count();
      ranges.add(Range.of(offset, length));
      remember(ranges.count() - before);
    }
  }

  synchronized void add(Figure figure, long amount) {
    if (last == null) {
      timeline.add(figure, amount, System.nanoTime() - start);
    }
  }

  /** Frees the per-file state, and keeps only the final report. */
  synchronized JobReport end() {
    if (last == null) {
      last = summarize(false);
      remember(-remembered);
      files = Map.of();
    }
    return last;
  }

  private @Nullable Use use(FileId id) {
    Use use = files.get(id);
    if (use == null && last == null && hasRoom()) {
      use = new Use();
      files.put(id, use);
      remember(1);
    }
    return use;
  }

  private boolean hasRoom() {
    boolean room = remembered < MAX_REMEMBERED && rememberedByAll.get() < limitOfAll;
    capped |= !room;
    return room;
  }

  private void remember(int more) {
    remembered += more;
    rememberedByAll.addAndGet(more);
  }

  private JobReport summarize(boolean running) {
    long lasted = System.nanoTime() - start;
    Map<Figure, List<Long>> series = timeline.until(lasted);
    Map<Figure, Long> figures = new EnumMap<>(Figure.class);
    for (Figure figure : Figure.values()) {
      figures.put(
          figure, series.getOrDefault(figure, List.of()).stream().mapToLong(Long::longValue).sum());
    }
    for (Use use : files.values()) {
      figures.merge(Figure.UNIQUE_FILES, use.opened ? 1L : 0L, Long::sum);
      if (use.served || use.passedThrough) {
        long size = Math.max(use.size, use.read == null ? 0 : use.read.end());
        long covered = use.read == null ? 0 : use.read.bytes();
        figures.merge(Figure.READ_FILES, 1L, Long::sum);
        figures.merge(Figure.READ_FILE_BYTES, size, Long::sum);
        figures.merge(Figure.COVERED_BYTES, covered, Long::sum);
        figures.merge(
            Figure.UNSEEN_FILES, use.passedThrough && covered < size ? 1L : 0L, Long::sum);
      }
    }
    return new JobReport(
        name, began, Duration.ofNanos(lasted), running, capped, figures, timeline.step(), series);
  }
}
