package io.pcc.cluster;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import org.junit.jupiter.api.Test;

class StandingTest {
  private static final long SECOND = Duration.ofSeconds(1).toNanos();
  private static final Duration FIRST = Duration.ofSeconds(5);

  private final Standing standing = new Standing();

  @Test
  void eachFailedTrialDoublesThePauseUpToAMinuteAndAnAnswerEndsIt() {
    long now = 0;
    Standing.Turn turn = standing.take(now);
    for (int pause : new int[] {5, 10, 20, 40, 60, 60}) {
      assertThat(standing.failed(turn, FIRST, now)).isTrue();
      now += pause * SECOND;
      assertThat(standing.take(now - 1)).isNull();
      turn = standing.take(now);
      assertThat(turn).isNotNull();
    }

    assertThat(standing.answered(turn)).isTrue();
    assertThat(standing.take(now)).isNotNull();
    standing.failed(standing.take(now), FIRST, now);
    assertThat(standing.take(now + 5 * SECOND)).isNotNull();
  }

  @Test
  void readsThatBeganBeforeAFailureNeitherLengthenThePauseNorEndIt() {
    Standing.Turn first = standing.take(0);
    Standing.Turn second = standing.take(0);
    Standing.Turn third = standing.take(0);
    standing.failed(first, FIRST, 0);

    assertThat(standing.failed(second, FIRST, SECOND)).isFalse();
    assertThat(standing.answered(third)).isFalse();
    assertThat(standing.take(4 * SECOND)).isNull();
    assertThat(standing.take(5 * SECOND)).isNotNull();
  }

  @Test
  void oneReadAtATimeTriesAHomeThatFailed() {
    standing.failed(standing.take(0), FIRST, 0);
    Standing.Turn trial = standing.take(5 * SECOND);
    assertThat(standing.take(6 * SECOND)).isNull();

    standing.abandoned(trial);
    assertThat(standing.take(6 * SECOND)).isNotNull();
  }
}
