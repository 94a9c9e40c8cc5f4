package io.pcc.transport;

/** A rate limit that allows bursts. Only {@link #tryTake} is thread-safe. */
public final class TokenBucket {
  private final double perNano;
  private final double burst;
  private double tokens;
  private long refilledAt = System.nanoTime();

  public TokenBucket(long perSecond, long burst) {
    this.perNano = perSecond / 1e9;
    this.burst = (double) burst;
    this.tokens = this.burst;
  }

  /** Always deducts the cost. Returns false if that exceeds the limit. */
  public boolean take(long cost, long now) {
    tokens = Math.min(burst, tokens + (double) (now - refilledAt) * perNano) - (double) cost;
    refilledAt = now;
    return tokens >= 0;
  }

  /**
   * Takes one token, unless the limit is already exceeded. A refusal costs nothing, so a flood
   * leaves no debt.
   */
  public synchronized boolean tryTake(long now) {
    if (!take(0, now)) {
      return false;
    }
    take(1, now);
    return true;
  }
}
