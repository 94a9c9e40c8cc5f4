package io.pcc.daemon.backend;

import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/**
 * A task that hangs if an origin does. It runs on its own thread, so that the caller can time out.
 */
final class BackgroundTask<T> {
  private final CompletableFuture<Optional<T>> result;

  BackgroundTask(String name, Supplier<T> work) {
    result =
        CompletableFuture.supplyAsync(
            () -> Optional.of(work.get()), Thread.ofPlatform().daemon().name(name)::start);
  }

  boolean isDone() {
    return result.isDone();
  }

  /** Returns empty if the task is still running after the timeout. */
  Optional<T> await(Duration timeout) {
    return result
        .copy()
        .completeOnTimeout(Optional.empty(), timeout.toNanos(), TimeUnit.NANOSECONDS)
        .join();
  }
}
