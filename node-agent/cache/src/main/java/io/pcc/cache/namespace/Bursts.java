package io.pcc.cache.namespace;

import io.pcc.fuse.Request;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.Map;

/** Counts each calling thread's run of calls of one kind, each soon after the last. */
final class Bursts {
  private static final long MAX_GAP_NANOS = Duration.ofMillis(100).toNanos();

  private record Burst(long calls, long lastAt) {}

  private final Clock clock;
  private final Map<Integer, Burst> byThread = BoundedMaps.of(256);

  Bursts(Clock clock) {
    this.clock = clock;
  }

  /** Counts the call that this thread is serving. */
  void add() {
    byThread.put(Request.currentPid(), new Burst(length() + 1, clock.nanoTime()));
  }

  /** How many calls the caller's burst has had; 0 if it has ended. */
  long length() {
    Burst burst = byThread.get(Request.currentPid());
    return burst != null && clock.nanoTime() - burst.lastAt < MAX_GAP_NANOS ? burst.calls : 0;
  }
}
