package io.pcc.time;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class BackoffTest {
  private final Backoff backoff = new Backoff(Duration.ofNanos(100), Duration.ofNanos(1000));

  @Test
  void theDelayDoublesUpToTheMaximum() {
    assertThat(IntStream.rangeClosed(1, 6).mapToLong(backoff::nanosAfter))
        .containsExactly(100L, 200L, 400L, 800L, 1000L, 1000L);
  }

  @Test
  void noNumberOfFailuresOverflows() {
    for (int failures : new int[] {57, 58, 64, 65, Integer.MAX_VALUE}) {
      assertThat(backoff.nanosAfter(failures)).isEqualTo(1000);
    }
    assertThat(backoff.nanosAfter(Integer.MIN_VALUE)).isEqualTo(100);
  }

  @Test
  void aDelayOfZeroStaysZero() {
    assertThat(new Backoff(Duration.ZERO, Duration.ofSeconds(1)).nanosAfter(100)).isZero();
  }

  @Test
  void jitterSpreadsTheDelayOverItsRange() {
    assertThat(IntStream.range(0, 1000).mapToLong(_ -> backoff.jitteredNanosAfter(3, 0.5, 1)))
        .allMatch(nanos -> nanos >= 200 && nanos < 400)
        .anyMatch(nanos -> nanos < 250)
        .anyMatch(nanos -> nanos > 350);
  }
}
