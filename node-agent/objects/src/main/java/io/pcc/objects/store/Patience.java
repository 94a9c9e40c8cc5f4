package io.pcc.objects.store;

import java.time.Duration;

/**
 * The timeouts for a server.
 *
 * @param connect for a connection
 * @param silence for the next byte of a response
 * @param retries for all the attempts of one call
 */
public record Patience(Duration connect, Duration silence, Duration retries) {
  public static final Patience USUAL =
      new Patience(Duration.ofSeconds(10), Duration.ofSeconds(20), Duration.ofSeconds(60));

  /** Per origin. Further calls wait for a connection. */
  public static final int CONNECTIONS = 128;
}
