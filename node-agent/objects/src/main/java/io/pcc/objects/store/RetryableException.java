package io.pcc.objects.store;

import java.io.IOException;
import java.time.Duration;

/** A transient failure, with a message that is safe to show. */
public final class RetryableException extends IOException {
  private final Duration retryAfter;

  public RetryableException(String message, Duration retryAfter) {
    super(message);
    this.retryAfter = retryAfter;
  }

  /** Throws if the status indicates throttling or a transient server error. */
  public static void throwIfRetryable(Headers headers) throws RetryableException {
    switch (headers.status()) {
      case 429, 503 ->
          throw new RetryableException(
              "the server is busy: HTTP " + headers.status(), headers.retryAfter());
      case 408, 500, 502, 504 ->
          throw new RetryableException(
              "the server has failed: HTTP " + headers.status(), headers.retryAfter());
      default -> {}
    }
  }

  Duration retryAfter() {
    return retryAfter;
  }
}
