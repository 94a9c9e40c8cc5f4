package io.pcc.cache.offline;

import static io.pcc.fuse.sys.Errno.EHOSTDOWN;
import static io.pcc.fuse.sys.Errno.EINTR;

import io.pcc.cache.lease.Waits;
import io.pcc.cache.origin.Pulse;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.threads.Handoff;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Calls the origin on another thread, so that a cached result can be returned if the call hangs. */
final class Fallback {
  /** Returns null on a cache miss, and throws a cached error. */
  interface Memory<T> {
    @Nullable T recall() throws ErrnoException;
  }

  private static final long PATIENCE_NANOS = Duration.ofSeconds(3).toNanos();
  private static final long POLL_MILLIS = 200;

  private static final ScopedValue<Boolean> IMPATIENT = ScopedValue.newInstance();

  private final ExecutorService threads =
      Executors.newCachedThreadPool(Thread.ofPlatform().daemon().name("origin").factory());
  private final Pulse pulse;
  private final Counters counters;

  Fallback(Pulse pulse, Counters counters) {
    this.pulse = pulse;
    this.counters = counters;
  }

  /** Runs work in which a cache miss fails while the origin is unresponsive. */
  static void withoutWaiting(Runnable work) {
    ScopedValue.where(IMPATIENT, true).run(work);
  }

  /** On a cache miss, waits for the origin as any mount does. */
  <T> T ask(Credentials.Call<T> origin, Memory<T> memory) throws ErrnoException {
    return ask(origin, memory, _ -> {});
  }

  /** {@code onLateResult} receives a result that arrives after the caller has stopped waiting. */
  <T> T ask(Credentials.Call<T> origin, Memory<T> memory, Consumer<T> late) throws ErrnoException {
    boolean recalled = pulse.isInDoubt();
    T remembered = recalled ? recall(memory) : null;
    if (remembered != null) {
      return remembered;
    }
    CompletableFuture<T> answer = Handoff.start(threads, origin);
    boolean taken = false;
    try {
      for (long start = System.nanoTime(); remembered == null; ) {
        try {
          T given = answer.get(POLL_MILLIS, TimeUnit.MILLISECONDS);
          taken = true;
          return given;
        } catch (TimeoutException e) {
          if (!recalled && (pulse.isInDoubt() || System.nanoTime() - start > PATIENCE_NANOS)) {
            pulse.missed();
            recalled = true;
            remembered = recall(memory);
          } else if (Waits.shouldGiveUp()) {
            throw new ErrnoException(EINTR);
          }
        }
      }
      return remembered;
    } catch (ExecutionException e) {
      if (!(e.getCause() instanceof ErrnoException refusal)) {
        throw new IllegalStateException(e);
      }
      remembered = Pulse.isOutage(refusal) ? recall(memory) : null;
      if (remembered == null) {
        throw refusal;
      }
      return remembered;
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new ErrnoException(EINTR);
    } finally {
      if (!taken) {
        var _ = answer.thenAccept(late);
      }
    }
  }

  private <T> @Nullable T recall(Memory<T> memory) throws ErrnoException {
    T remembered = memory.recall();
    if (remembered != null) {
      counters.increment(Counter.OFFLINE_ANSWERS);
    } else if (IMPATIENT.isBound()) {
      throw new ErrnoException(EHOSTDOWN);
    }
    return remembered;
  }
}
