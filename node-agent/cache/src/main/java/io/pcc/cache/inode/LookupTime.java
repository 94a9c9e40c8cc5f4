package io.pcc.cache.inode;

import io.pcc.time.Clock;

/**
 * When a name was looked up, on {@link Clock#nanoTime}.
 *
 * @param requestedAt when the request was made to the origin's client
 * @param validAt when the client's result was last known to match the server, which may be earlier
 */
public record LookupTime(long requestedAt, long validAt) {
  public static LookupTime at(long time) {
    return new LookupTime(time, time);
  }
}
