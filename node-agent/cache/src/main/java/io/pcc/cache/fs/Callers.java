package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Errno.ESTALE;

import com.github.benmanes.caffeine.cache.Caffeine;
import com.github.benmanes.caffeine.cache.LoadingCache;
import io.pcc.cache.origin.Detours;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.ProcessStatus;
import java.time.Duration;

/** Finds the credentials behind a request, which itself carries no supplementary groups. */
public final class Callers {
  interface Call<T> {
    T as(Credentials who) throws ErrnoException;
  }

  interface Action {
    void as(Credentials who) throws ErrnoException;
  }

  private static final long RETRY_COMES_WITHIN_NANOS = Duration.ofSeconds(1).toNanos();

  private record Caller(int pid, int uid, int gid) {}

  private final LoadingCache<Caller, Credentials> recent =
      Caffeine.newBuilder()
          .maximumSize(4096)
          .expireAfterWrite(Duration.ofSeconds(1))
          .executor(Runnable::run)
          .build(
              caller -> new Credentials(caller.uid, caller.gid, ProcessStatus.groups(caller.pid)));

  private final Detours detours;
  private volatile long retriesUntil = System.nanoTime();

  public Callers(Detours detours) {
    this.detours = detours;
  }

  /** Makes the call as the caller. */
  <T> T call(Request request, Call<T> call) throws ErrnoException {
    try {
      return callAs(request, call);
    } catch (ErrnoException e) {
      if (e.is(ESTALE)) {
        retriesUntil = System.nanoTime() + RETRY_COMES_WITHIN_NANOS;
      }
      throw e;
    }
  }

  /**
   * After {@code ESTALE} the kernel looks the name up again, but only once: a second one reaches
   * the program.
   */
  boolean mayBeRetrying() {
    return retriesUntil - System.nanoTime() > 0;
  }

  /**
   * If the call is refused, and our or the origin's idea of the groups may be old, it is made
   * again.
   */
  private <T> T callAs(Request request, Call<T> call) throws ErrnoException {
    if (request.uid() == 0 && request.gid() == 0) {
      return call.as(Credentials.ROOT);
    }
    Caller caller = new Caller(request.pid(), request.uid(), request.gid());
    Credentials who = recent.get(caller);
    try {
      return call.as(who);
    } catch (ErrnoException e) {
      if (!e.is(EACCES, EPERM)) {
        throw e;
      }
      recent.invalidate(caller);
      Credentials now = recent.get(caller);
      if (now.equals(who) && (now.groups().isEmpty() || !detours.areNeeded())) {
        throw e;
      }
      return detours.afresh(() -> call.as(now));
    }
  }

  void run(Request request, Action action) throws ErrnoException {
    call(
        request,
        who -> {
          action.as(who);
          return who;
        });
  }
}
