package io.pcc.cache.offline;

import static io.pcc.fuse.sys.Errno.EHOSTDOWN;
import static io.pcc.fuse.sys.Errno.EINTR;

import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.origin.OriginMonitor;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.threads.Handoff;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Calls the origin on another thread, so that a cached result can be returned if the call hangs.
 */
final class Fallback {
  /** Returns null on a cache miss, and throws a cached error. */
  interface CachedResult<T> {
    @Nullable T get() throws ErrnoException;
  }

  private static final long TIMEOUT_NANOS = Duration.ofSeconds(3).toNanos();
  private static final long POLL_MILLIS = 200;

  private static final ScopedValue<Boolean> FAIL_FAST = ScopedValue.newInstance();

  private final ExecutorService threads =
      Executors.newCachedThreadPool(Thread.ofPlatform().daemon().name("origin").factory());
  private final OriginMonitor originMonitor;
  private final Counters counters;
  private final Clock clock;

  Fallback(OriginMonitor originMonitor, Counters counters, Clock clock) {
    this.originMonitor = originMonitor;
    this.counters = counters;
    this.clock = clock;
  }

  /** Runs work in which a cache miss fails while the origin is unresponsive. */
  static void withoutWaiting(Runnable work) {
    ScopedValue.where(FAIL_FAST, true).run(work);
  }

  /** On a cache miss, waits for the origin as any mount does. */
  <T> T call(Credentials.Call<T> origin, CachedResult<T> cache) throws ErrnoException {
    return call(origin, cache, _ -> {});
  }

  /** {@code onLateResult} receives a result that arrives after the caller has stopped waiting. */
  <T> T call(Credentials.Call<T> origin, CachedResult<T> cache, Consumer<T> onLateResult)
      throws ErrnoException {
    boolean cacheChecked = originMonitor.mayBeUnresponsive();
    T cached = cacheChecked ? fromCache(cache) : null;
    if (cached != null) {
      return cached;
    }
    CompletableFuture<T> future = Handoff.start(threads, origin);
    boolean taken = false;
    try {
      for (long start = clock.nanoTime(); cached == null; ) {
        try {
          T result = future.get(POLL_MILLIS, TimeUnit.MILLISECONDS);
          taken = true;
          return result;
        } catch (TimeoutException e) {
          if (!cacheChecked
              && (originMonitor.mayBeUnresponsive() || clock.nanoTime() - start > TIMEOUT_NANOS)) {
            originMonitor.reportTimeout();
            cacheChecked = true;
            cached = fromCache(cache);
          } else if (Cancellation.isCancelled()) {
            throw new ErrnoException(EINTR);
          }
        }
      }
      return cached;
    } catch (ExecutionException e) {
      if (!(e.getCause() instanceof ErrnoException error)) {
        throw new IllegalStateException(e);
      }
      cached = OriginMonitor.isOutage(error) ? fromCache(cache) : null;
      if (cached == null) {
        throw error;
      }
      return cached;
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new ErrnoException(EINTR);
    } finally {
      if (!taken) {
        var _ = future.thenAccept(onLateResult);
      }
    }
  }

  private <T> @Nullable T fromCache(CachedResult<T> cache) throws ErrnoException {
    T cached = cache.get();
    if (cached != null) {
      counters.increment(Counter.OFFLINE_ANSWERS);
    } else if (FAIL_FAST.isBound()) {
      throw new ErrnoException(EHOSTDOWN);
    }
    return cached;
  }
}
