package io.pcc.transport;

/** A limit on a rate, with room for a burst. Only {@link #tryTake} is thread-safe. */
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

  /** False if that would go past the limit. */
  public boolean take(long cost, long now) {
    left = Math.min(burst, left + (double) (now - countedAt) * perNano) - (double) cost;
    countedAt = now;
    return left >= 0;
  }

  /**
   * Takes one, unless the limit is passed already. A refusal uses nothing up, so a flood leaves no
   * debt.
   */
  public synchronized boolean tryTake(long now) {
    if (!take(0, now)) {
      return false;
    }
    take(1, now);
    return true;
  }
}
