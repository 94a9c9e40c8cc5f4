package io.pcc.daemon.backend;

import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/** A task that hangs if an origin does. It runs on its own thread, so that the caller can time out. */
final class Errand<T> {
  private final CompletableFuture<Optional<T>> outcome;

  Errand(String name, Supplier<T> work) {
    outcome =
        CompletableFuture.supplyAsync(
            () -> Optional.of(work.get()), Thread.ofPlatform().daemon().name(name)::start);
  }

  boolean isDone() {
    return outcome.isDone();
  }

  /** Returns empty if the task is still running after the timeout. */
  Optional<T> await(Duration limit) {
    return outcome
        .copy()
        .completeOnTimeout(Optional.empty(), limit.toNanos(), TimeUnit.NANOSECONDS)
        .join();
  }
}
