package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Errno.ESTALE;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import com.github.benmanes.caffeine.cache.LoadingCache;
import io.pcc.cache.origin.OriginExecutor;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.ProcessStatus;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicInteger;

/** Resolves a request's credentials. The request itself carries no supplementary groups. */
public final class CredentialResolver {
  interface Call<T> {
    T as(Credentials credentials) throws ErrnoException;
  }

  interface Action {
    void as(Credentials credentials) throws ErrnoException;
  }

  private static final long RETRY_WINDOW_NANOS = Duration.ofSeconds(1).toNanos();

  /**
   * A retry looks its name up until two lookups in a row agree, and again for each symbolic link.
   * An open ends it, but nothing shows the end of other calls.
   */
  private static final int FILES_PER_RETRY = 64;

  private record Caller(int pid, int uid, int gid) {}

  private final LoadingCache<Caller, Credentials> recent;

  /** The threads that got {@code ESTALE}, and how many files may still be kept open for each. */
  private final Cache<Integer, AtomicInteger> retrying;

  private final OriginExecutor originExecutor;
  private final Clock clock;
  private volatile long retriesUntil;

  public CredentialResolver(OriginExecutor originExecutor, Clock clock) {
    this.originExecutor = originExecutor;
    this.clock = clock;
    recent =
        Caffeine.newBuilder()
            .maximumSize(4096)
            .expireAfterWrite(Duration.ofSeconds(1))
            .ticker(clock::nanoTime)
            .executor(Runnable::run)
            .build(
                caller ->
                    new Credentials(caller.uid, caller.gid, ProcessStatus.groups(caller.pid)));
    retrying =
        Caffeine.newBuilder()
            .maximumSize(4096)
            .expireAfterWrite(Duration.ofMinutes(1))
            .ticker(clock::nanoTime)
            .executor(Runnable::run)
            .build();
    retriesUntil = clock.nanoTime();
  }

  /** Runs the call with the caller's credentials. */
  <T> T call(Request request, Call<T> call) throws ErrnoException {
    try {
      return callAs(request, call);
    } catch (ErrnoException e) {
      if (e.is(ESTALE)) {
        retriesUntil = clock.nanoTime() + RETRY_WINDOW_NANOS;
        retrying.put(request.pid(), new AtomicInteger(FILES_PER_RETRY));
      }
      throw e;
    }
  }

  /**
   * After {@code ESTALE} the kernel retries the lookup, but only once: a second {@code ESTALE}
   * reaches the program.
   */
  public boolean mayBeRetrying() {
    return retriesUntil - clock.nanoTime() > 0;
  }

  /**
   * Whether the calling thread recently got {@code ESTALE}, however long its retry took to arrive.
   */
  boolean isRetrying(Request request) {
    return retrying.getIfPresent(request.pid()) != null;
  }

  /**
   * Counts a file that is kept open for a retry. Returns false once that thread's retry must be
   * over.
   */
  boolean takeFileForRetry(Request request) {
    AtomicInteger remaining = retrying.getIfPresent(request.pid());
    if (remaining != null && remaining.decrementAndGet() == 0) {
      retrying.invalidate(request.pid());
    }
    return remaining != null;
  }

  /** Call when a thread's open has succeeded. */
  void endRetry(Request request) {
    if (isRetrying(request)) {
      retrying.invalidate(request.pid());
    }
  }

  /** Retries a denied call if the caller's groups may be stale, in our cache or at the origin. */
  private <T> T callAs(Request request, Call<T> call) throws ErrnoException {
    if (request.uid() == 0 && request.gid() == 0) {
      return call.as(Credentials.ROOT);
    }
    Caller caller = new Caller(request.pid(), request.uid(), request.gid());
    Credentials credentials = recent.get(caller);
    try {
      return call.as(credentials);
    } catch (ErrnoException e) {
      if (!e.is(EACCES, EPERM)) {
        throw e;
      }
      recent.invalidate(caller);
      Credentials refreshed = recent.get(caller);
      if (refreshed.equals(credentials)
          && (refreshed.groups().isEmpty() || !originExecutor.isNeeded())) {
        throw e;
      }
      return originExecutor.onNewThread(() -> call.as(refreshed));
    }
  }

  void run(Request request, Action action) throws ErrnoException {
    call(
        request,
        credentials -> {
          action.as(credentials);
          return credentials;
        });
  }
}
