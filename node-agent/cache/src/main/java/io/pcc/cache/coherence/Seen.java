package io.pcc.cache.coherence;

/**
 * When a name was looked up, on {@link System#nanoTime}.
 *
 * @param askedAt when the origin's client was asked
 * @param trueAt when its answer was last known to be the server's, which may be earlier
 */
public record Seen(long askedAt, long trueAt) {
  static Seen at(long time) {
    return new Seen(time, time);
  }
}
