package io.pcc.cache.coherence;

/**
 * When a name was looked up, on {@link System#nanoTime}.
 *
 * @param requestedAt when the request was made to the origin's client
 * @param validAt when the client's result was last known to match the server, which may be earlier
 */
public record LookupTime(long requestedAt, long validAt) {
  static LookupTime at(long time) {
    return new LookupTime(time, time);
  }
}
