package io.pcc.cluster;

import io.pcc.cache.lease.Cancellation;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.jspecify.annotations.Nullable;

/** Cancellable waits for another node, since the calling program may be killed meanwhile. */
final class Futures {
  private static final long POLL_MILLIS = 50;

  private Futures() {}

  /** Returns null if the caller is cancelled. */
  static <T> @Nullable T await(Future<T> future) throws ExecutionException {
    while (true) {
      try {
        return future.get(POLL_MILLIS, TimeUnit.MILLISECONDS);
      } catch (TimeoutException e) {
        if (Cancellation.isCancelled()) {
          return null;
        }
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
        return null;
      }
    }
  }
}
