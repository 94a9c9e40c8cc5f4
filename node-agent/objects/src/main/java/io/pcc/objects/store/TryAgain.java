package io.pcc.objects.store;

import java.io.IOException;
import java.time.Duration;

/** A transient failure, with a message that is safe to show. */
public final class TryAgain extends IOException {
  private final Duration after;

  public TryAgain(String why, Duration after) {
    super(why);
    this.after = after;
  }

  /** Throws if the status indicates throttling or a transient server error. */
  public static void ifBusy(Headers headers) throws TryAgain {
    switch (headers.status()) {
      case 429, 503 ->
          throw new TryAgain("the server is busy: HTTP " + headers.status(), headers.retryAfter());
      case 408, 500, 502, 504 ->
          throw new TryAgain(
              "the server has failed: HTTP " + headers.status(), headers.retryAfter());
      default -> {}
    }
  }

  Duration after() {
    return after;
  }
}
