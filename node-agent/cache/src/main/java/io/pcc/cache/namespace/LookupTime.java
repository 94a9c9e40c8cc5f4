package io.pcc.cache.namespace;

import io.pcc.time.Clock;

/**
 * When a name was looked up, on {@link Clock#nanoTime}.
 *
 * @param requestedAt when the request was made to the origin's client
 * @param validAt when the client's result was last known to match the server, which may be earlier
 */
record LookupTime(long requestedAt, long validAt) {
  static LookupTime at(long time) {
    return new LookupTime(time, time);
  }
}
