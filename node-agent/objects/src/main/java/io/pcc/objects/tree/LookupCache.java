package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.EINTR;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.store.LookupResult;
import io.pcc.objects.store.ObjectVersion;
import io.pcc.objects.store.Retrier;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.jspecify.annotations.Nullable;

/**
 * Caches the latest result for each key, from a lookup, a listing or a read. One open looks its
 * name up several times, and costs one request.
 */
final class LookupCache {
  /** The times are from {@link System#nanoTime}. */
  record CachedLookup(LookupResult result, long requestedAt, long respondedAt) {}

  private static final int MAX_ENTRIES = 1 << 15;

  /** Enough for the steps of one open, however short {@code revalidate} is. */
  private static final long MIN_TTL_NANOS = Duration.ofMillis(200).toNanos();

  private final RetryingStore retryingStore;
  private final long ttlNanos;

  /** Most recently used last. Guarded by this. */
  private final LinkedHashMap<String, CachedLookup> entries = new LinkedHashMap<>(16, 0.75f, true);

  /** The lookups in flight. Each completes with the error that its waiters share, if any. */
  private final Map<String, CompletableFuture<Optional<ErrnoException>>> inFlight =
      new ConcurrentHashMap<>();

  LookupCache(RetryingStore retryingStore, Duration revalidate) {
    this.retryingStore = retryingStore;
    this.ttlNanos = Math.max(revalidate.toNanos(), MIN_TTL_NANOS);
  }

  CachedLookup find(String key) throws ErrnoException {
    for (CachedLookup cached = getIfFresh(key); ; cached = getIfFresh(key)) {
      if (cached != null) {
        return cached;
      }
      CompletableFuture<Optional<ErrnoException>> mine = new CompletableFuture<>();
      CompletableFuture<Optional<ErrnoException>> other = inFlight.putIfAbsent(key, mine);
      if (other == null) {
        return load(key, mine);
      }
      await(other);
    }
  }

  synchronized @Nullable CachedLookup getIfFresh(String key) {
    CachedLookup cached = entries.get(key);
    return cached != null && System.nanoTime() - cached.respondedAt < ttlNanos ? cached : null;
  }

  /** Returns the entry that is now cached, which may be a newer one. */
  synchronized CachedLookup put(String key, CachedLookup lookup) {
    CachedLookup latest =
        entries.merge(
            key, lookup, (old, given) -> old.requestedAt - given.requestedAt > 0 ? old : given);
    if (entries.size() > MAX_ENTRIES) {
      entries.pollFirstEntry();
    }
    return latest;
  }

  synchronized void clear() {
    entries.clear();
  }

  /** Call when the server reports that this version is gone. */
  synchronized void invalidate(String key, ObjectVersion version) {
    CachedLookup cached = entries.get(key);
    if (cached != null && hasVersion(cached, version)) {
      entries.remove(key);
    }
  }

  /** Call when a listing that was requested at this time has the key, but not its version. */
  synchronized void onListed(String key, long requestedAt) {
    CachedLookup cached = entries.get(key);
    if (cached != null
        && !(cached.result instanceof ObjectVersion)
        && requestedAt - cached.requestedAt > 0) {
      entries.remove(key);
    }
  }

  /** Call when a range of this version, requested at this time, has arrived. */
  synchronized void confirm(String key, ObjectVersion version, long requestedAt) {
    CachedLookup cached = entries.get(key);
    // An empty object, which a directory may override, has no range.
    if (cached != null && hasVersion(cached, version)) {
      var _ = put(key, new CachedLookup(cached.result, requestedAt, requestedAt));
    }
  }

  private static boolean hasVersion(CachedLookup lookup, ObjectVersion version) {
    return lookup.result instanceof ObjectVersion cached
        && cached.fingerprint().equals(version.fingerprint());
  }

  private CachedLookup load(String key, CompletableFuture<Optional<ErrnoException>> done)
      throws ErrnoException {
    Optional<ErrnoException> shared = Optional.empty();
    try {
      return put(
          key,
          retryingStore.call(
              key,
              () -> {
                long requestedAt = System.nanoTime();
                return new CachedLookup(
                    retryingStore.delegate().find(key), requestedAt, System.nanoTime());
              }));
    } catch (ErrnoException e) {
      shared = e.is(EINTR) ? Optional.empty() : Optional.of(e);
      throw e;
    } finally {
      inFlight.remove(key);
      done.complete(shared);
    }
  }

  private static void await(CompletableFuture<Optional<ErrnoException>> other)
      throws ErrnoException {
    try {
      Optional<ErrnoException> failure = other.get(100, TimeUnit.MILLISECONDS);
      if (failure.isPresent()) {
        throw new ErrnoException(failure.get().errno(), failure.get().getMessage());
      }
    } catch (TimeoutException e) {
      Retrier.throwIfCancelled();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new ErrnoException(EINTR);
    } catch (ExecutionException e) {
      throw new IllegalStateException(e);
    }
  }
}
