package io.pcc.cluster;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import org.junit.jupiter.api.Test;

class CircuitBreakerTest {
  private static final long SECOND = Duration.ofSeconds(1).toNanos();
  private static final Duration FIRST = Duration.ofSeconds(5);

  private final CircuitBreaker breaker = new CircuitBreaker();

  @Test
  void eachFailedTrialDoublesThePauseUpToAMinuteAndAnAnswerEndsIt() {
    long now = 0;
    CircuitBreaker.Permission permission = breaker.tryAcquire(now);
    for (int pause : new int[] {5, 10, 20, 40, 60, 60}) {
      assertThat(breaker.onFailure(permission, FIRST, now)).isTrue();
      now += pause * SECOND;
      assertThat(breaker.tryAcquire(now - 1)).isNull();
      permission = breaker.tryAcquire(now);
      assertThat(permission).isNotNull();
    }

    assertThat(breaker.onSuccess(permission)).isTrue();
    assertThat(breaker.tryAcquire(now)).isNotNull();
    breaker.onFailure(breaker.tryAcquire(now), FIRST, now);
    assertThat(breaker.tryAcquire(now + 5 * SECOND)).isNotNull();
  }

  @Test
  void readsThatBeganBeforeAFailureNeitherLengthenThePauseNorEndIt() {
    CircuitBreaker.Permission first = breaker.tryAcquire(0);
    CircuitBreaker.Permission second = breaker.tryAcquire(0);
    CircuitBreaker.Permission third = breaker.tryAcquire(0);
    breaker.onFailure(first, FIRST, 0);

    assertThat(breaker.onFailure(second, FIRST, SECOND)).isFalse();
    assertThat(breaker.onSuccess(third)).isFalse();
    assertThat(breaker.tryAcquire(4 * SECOND)).isNull();
    assertThat(breaker.tryAcquire(5 * SECOND)).isNotNull();
  }

  @Test
  void oneReadAtATimeTriesAHomeThatFailed() {
    breaker.onFailure(breaker.tryAcquire(0), FIRST, 0);
    CircuitBreaker.Permission trial = breaker.tryAcquire(5 * SECOND);
    assertThat(breaker.tryAcquire(6 * SECOND)).isNull();

    breaker.onCancel(trial);
    assertThat(breaker.tryAcquire(6 * SECOND)).isNotNull();
  }
}
