package io.pcc.time;

import java.time.Instant;
import java.util.concurrent.locks.LockSupport;

/** The machine's clocks. */
final class SystemClock implements Clock {
  @Override
  public long nanoTime() {
    return System.nanoTime();
  }

  @Override
  public Instant now() {
    return Instant.now();
  }

  @Override
  public void sleep(long nanos) {
    LockSupport.parkNanos(nanos);
  }

  @Override
  public Scheduler newScheduler(String name, int threads) {
    return new ThreadScheduler(name, threads);
  }
}
