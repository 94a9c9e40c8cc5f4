package io.pcc.daemon.backend;

import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/** Work that hangs if an origin does. It has a thread of its own, so that a caller can give up. */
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

  /** Empty if the work goes on. */
  Optional<T> await(Duration limit) {
    return outcome
        .copy()
        .completeOnTimeout(Optional.empty(), limit.toNanos(), TimeUnit.NANOSECONDS)
        .join();
  }
}
