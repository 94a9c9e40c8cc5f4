package io.pcc.time;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.time.Instant;
import org.junit.jupiter.api.Test;

class RateLimiterTest {
  private static final long SECOND = Duration.ofSeconds(1).toNanos();

  /** Only sleeping advances it. It starts just before its value wraps around. */
  private static final class SteppedClock implements Clock {
    private long nanos = Long.MAX_VALUE - SECOND;

    @Override
    public long nanoTime() {
      return nanos;
    }

    @Override
    public Instant now() {
      return Instant.EPOCH;
    }

    @Override
    public void sleep(long duration) {
      nanos += duration;
    }

    @Override
    public Scheduler newScheduler(String name, int threads) {
      throw new UnsupportedOperationException();
    }
  }

  private final Clock clock = new SteppedClock();
  private final long start = clock.nanoTime();
  private final RateLimiter limiter = new RateLimiter(clock, 10, Duration.ofSeconds(2));

  @Test
  void itStartsFullAndNeverHoldsMoreThanTheBurst() {
    for (int round = 0; round < 2; round++) {
      assertThat(limiter.take(20)).isTrue();
      assertThat(limiter.take(1)).isFalse();
      clock.sleep(100 * SECOND);
    }
  }

  @Test
  void aDebtIsPaidAtTheRate() {
    assertThat(limiter.take(50)).isFalse();
    clock.sleep(3 * SECOND - 1);
    assertThat(limiter.take(0)).isFalse();
    clock.sleep(1);
    assertThat(limiter.take(0)).isTrue();
  }

  @Test
  void aRefusalCostsNothing() {
    limiter.take(21);
    for (int i = 0; i < 1000; i++) {
      assertThat(limiter.tryTake()).isFalse();
    }
    clock.sleep(SECOND / 10);
    assertThat(limiter.tryTake()).isTrue();
    assertThat(limiter.tryTake()).isFalse();
  }

  @Test
  void acquiringWaitsOutTheDebt() {
    limiter.acquire(50, () -> false);
    assertThat(clock.nanoTime() - start).isEqualTo(3 * SECOND);
  }

  @Test
  void anUrgentCallerNeitherPaysNorWaits() {
    limiter.acquire(50, () -> true);
    assertThat(clock.nanoTime()).isEqualTo(start);
    assertThat(limiter.take(20)).isTrue();
  }

  @Test
  void aWaitEndsWhenTheCallerBecomesUrgent() {
    limiter.acquire(1000, () -> clock.nanoTime() - start >= SECOND);
    assertThat(clock.nanoTime() - start).isEqualTo(SECOND);
  }

  @Test
  void aRateOfZeroSetsNoLimit() {
    limiter.setRate(0);
    limiter.acquire(1000, () -> false);
    assertThat(clock.nanoTime()).isEqualTo(start);
    assertThat(limiter.take(1000)).isTrue();
  }
}
