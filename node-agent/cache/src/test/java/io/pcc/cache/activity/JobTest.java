package io.pcc.cache.activity;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.origin.FileId;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class JobTest {
  private final AtomicInteger tracked = new AtomicInteger();
  private final Job job = new Job("ml/trainer", tracked, 3, Clock.SYSTEM);

  @Test
  void aFileThatPassthroughMayHaveReadMoreOfIsCountedAsUnseen() {
    job.opened(id(1), 100, CacheOutcome.MISS, false);
    job.read(id(1), CacheOutcome.MISS, 0, 25);
    job.read(id(1), CacheOutcome.HIT, 0, 25);
    job.opened(id(2), 7, CacheOutcome.MISS, false);
    job.opened(id(2), 7, CacheOutcome.HIT, true);
    assertThat(job.report().metrics())
        .containsAllEntriesOf(
            Map.of(
                JobMetric.UNIQUE_FILES,
                2L,
                JobMetric.READ_FILE_BYTES,
                107L,
                JobMetric.UNSEEN_FILES,
                1L,
                JobMetric.COVERED_BYTES,
                25L,
                JobMetric.PASSTHROUGH_FILE_BYTES,
                7L,
                JobMetric.HIT_BYTES,
                25L));
    assertThat(job.report().capped()).isFalse();
  }

  @Test
  void pastItsLimitAJobSaysSoCountsOnAndFreesItsMemoryAtTheEnd() {
    IntStream.range(0, 5).forEach(file -> job.opened(id(file), 1, CacheOutcome.HIT, true));
    JobReport report = job.end();
    assertThat(report.capped()).isTrue();
    assertThat(report.metrics())
        .containsEntry(JobMetric.UNIQUE_FILES, 3L)
        .containsEntry(JobMetric.HITS, 5L);
    assertThat(tracked).hasValue(0);
  }

  @Test
  void aTimelineKeepsItsSumsAndTheirOrderAsItsStepsGrow() {
    Timeline timeline = new Timeline();
    timeline.add(JobMetric.HITS, 1, 0);
    timeline.add(JobMetric.HITS, 2, Duration.ofSeconds(1).toNanos());
    timeline.add(JobMetric.HITS, 4, Duration.ofDays(30).toNanos());
    List<Long> steps = timeline.until(Duration.ofDays(30).toNanos()).get(JobMetric.HITS);
    assertThat(steps).hasSizeBetween(32, 64).startsWith(3L, 0L).endsWith(0L, 4L);
  }

  private static FileId id(int number) {
    return new FileId(0, number);
  }
}
