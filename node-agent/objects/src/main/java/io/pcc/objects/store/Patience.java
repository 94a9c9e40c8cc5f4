package io.pcc.objects.store;

import java.time.Duration;

/**
 * How long a server is waited for.
 *
 * @param connect for a connection
 * @param silence for the next byte of an answer
 * @param retries for a try that succeeds
 */
public record Patience(Duration connect, Duration silence, Duration retries) {
  public static final Patience USUAL =
      new Patience(Duration.ofSeconds(10), Duration.ofSeconds(20), Duration.ofSeconds(60));

  /** To one origin. More calls than this wait their turn. */
  public static final int CONNECTIONS = 128;
}
