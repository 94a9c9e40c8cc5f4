package io.pcc.cache.coherence;

/**
 * When a name was looked up, on {@link System#nanoTime}.
 *
 * @param askedAt when the request was made to the origin's client
 * @param trueAt when the client's result was last known to match the server, which may be earlier
 */
public record Seen(long askedAt, long trueAt) {
  static Seen at(long time) {
    return new Seen(time, time);
  }
}
