package io.pcc.e2e.rig;

import static org.awaitility.Awaitility.await;

import java.time.Duration;
import java.util.concurrent.Callable;
import org.awaitility.core.ConditionFactory;
import org.awaitility.core.ThrowingRunnable;

/** Waits for a condition, never for a time. */
public final class Eventually {
  private static final ConditionFactory AWAIT =
      await()
          .atMost(Duration.ofSeconds(90))
          .pollDelay(Duration.ZERO)
          .pollInterval((polls, _) -> Duration.ofMillis(Math.min(5L * polls, 250)));

  private Eventually() {}

  public static void until(Callable<Boolean> condition) {
    AWAIT.until(condition);
  }

  public static void passes(ThrowingRunnable assertions) {
    AWAIT.untilAsserted(assertions);
  }
}
