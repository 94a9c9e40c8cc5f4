package io.pcc.transport;

/** A rate limit that allows bursts. Only {@link #tryTake} is thread-safe. */
public final class Allowance {
  private final double perNano;
  private final double burst;
  private double left;
  private long countedAt = System.nanoTime();

  public Allowance(long perSecond, long burst) {
    this.perNano = perSecond / 1e9;
    this.burst = (double) burst;
    this.left = this.burst;
  }

  /** Always deducts the cost. Returns false if that exceeds the limit. */
  public boolean take(long cost, long now) {
    left = Math.min(burst, left + (double) (now - countedAt) * perNano) - (double) cost;
    countedAt = now;
    return left >= 0;
  }

  /** Takes one token, unless the limit is already exceeded. A refusal costs nothing, so a flood leaves no debt. */
  public synchronized boolean tryTake(long now) {
    if (!take(0, now)) {
      return false;
    }
    take(1, now);
    return true;
  }
}
