package io.pcc.objects.store;

import java.time.Duration;

/**
 * The timeouts for a server.
 *
 * @param connect for a connection
 * @param read for the next byte of a response
 * @param retry for all the attempts of one call
 */
public record Timeouts(Duration connect, Duration read, Duration retry) {
  public static final Timeouts DEFAULT =
      new Timeouts(Duration.ofSeconds(10), Duration.ofSeconds(20), Duration.ofSeconds(60));

  /** Per origin. Further calls wait for a connection. */
  public static final int MAX_CONNECTIONS = 128;
}
