package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.EINTR;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.store.Found;
import io.pcc.objects.store.ObjectVersion;
import io.pcc.objects.store.Retries;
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

/** Caches the latest result for each key, from a lookup, a listing or a read. One open looks its name up several times, and costs one request. */
final class Names {
  /** The times are from {@link System#nanoTime}. */
  record Answer(Found found, long askedAt, long answeredAt) {}

  private static final int REMEMBERED = 1 << 15;

  /** Enough for the steps of one open, however short {@code revalidate} is. */
  private static final long SHORTEST_NANOS = Duration.ofMillis(200).toNanos();

  private final Server server;
  private final long window;

  /** Most recently used last. Guarded by this. */
  private final LinkedHashMap<String, Answer> answers = new LinkedHashMap<>(16, 0.75f, true);

  /** The lookups in flight. Each completes with the error that its waiters share, if any. */
  private final Map<String, CompletableFuture<Optional<ErrnoException>>> asking =
      new ConcurrentHashMap<>();

  Names(Server server, Duration revalidate) {
    this.server = server;
    this.window = Math.max(revalidate.toNanos(), SHORTEST_NANOS);
  }

  Answer find(String key) throws ErrnoException {
    for (Answer known = recent(key); ; known = recent(key)) {
      if (known != null) {
        return known;
      }
      CompletableFuture<Optional<ErrnoException>> mine = new CompletableFuture<>();
      CompletableFuture<Optional<ErrnoException>> other = asking.putIfAbsent(key, mine);
      if (other == null) {
        return ask(key, mine);
      }
      await(other);
    }
  }

  synchronized @Nullable Answer recent(String key) {
    Answer known = answers.get(key);
    return known != null && System.nanoTime() - known.answeredAt < window ? known : null;
  }

  /** Returns the entry that is now cached, which may be a newer one. */
  synchronized Answer learn(String key, Answer answer) {
    Answer standing =
        answers.merge(key, answer, (old, given) -> old.askedAt - given.askedAt > 0 ? old : given);
    if (answers.size() > REMEMBERED) {
      answers.pollFirstEntry();
    }
    return standing;
  }

  /** Call when the server reports that this version is gone. */
  synchronized void forget(String key, ObjectVersion version) {
    Answer known = answers.get(key);
    if (known != null && isOf(known, version)) {
      answers.remove(key);
    }
  }

  /** Call when a listing that was requested at this time has the key, but not its version. */
  synchronized void exists(String key, long askedAt) {
    Answer known = answers.get(key);
    if (known != null && !(known.found instanceof ObjectVersion) && askedAt - known.askedAt > 0) {
      answers.remove(key);
    }
  }

  /** Call when a range of this version, requested at this time, has arrived. */
  synchronized void confirm(String key, ObjectVersion version, long askedAt) {
    Answer known = answers.get(key);
    // An empty object, which a directory may override, has no range.
    if (known != null && isOf(known, version)) {
      var _ = learn(key, new Answer(known.found, askedAt, askedAt));
    }
  }

  private static boolean isOf(Answer answer, ObjectVersion version) {
    return answer.found instanceof ObjectVersion known && known.mark().equals(version.mark());
  }

  private Answer ask(String key, CompletableFuture<Optional<ErrnoException>> done)
      throws ErrnoException {
    Optional<ErrnoException> shared = Optional.empty();
    try {
      return learn(
          key,
          server.call(
              key,
              () -> {
                long askedAt = System.nanoTime();
                return new Answer(server.store().find(key), askedAt, System.nanoTime());
              }));
    } catch (ErrnoException e) {
      shared = e.is(EINTR) ? Optional.empty() : Optional.of(e);
      throw e;
    } finally {
      asking.remove(key);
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
      Retries.stopIfUnwanted();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new ErrnoException(EINTR);
    } catch (ExecutionException e) {
      throw new IllegalStateException(e);
    }
  }
}
