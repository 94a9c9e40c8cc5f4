package io.pcc.cache.takeover;

import io.pcc.fuse.Request;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.util.List;

/**
 * Applies a change exactly once, even though the kernel resends its request to the next agent. A
 * note is recorded just before the system call, so a request with no note has changed nothing, and
 * one with a note may have.
 */
public final class ReplayGuard {
  /** The note of a change that needs no other data. */
  private static final long STARTED = 1;

  private ReplayGuard() {}

  /** The note that a previous agent recorded for this thread's request; empty if none. */
  public static List<Long> previousNote() {
    return Request.CURRENT.isBound() ? Request.CURRENT.get().previousRecord() : List.of();
  }

  /** Records a note that remains even if the change fails. */
  public static void note(long... values) {
    if (Request.CURRENT.isBound()) {
      Request.CURRENT.get().journal(values);
    }
  }

  public static boolean wasStarted() {
    return !previousNote().isEmpty();
  }

  public static <T> T withNote(Credentials.Call<T> change) throws ErrnoException {
    return withNote(change, new long[] {STARTED});
  }

  /** The note's values let the next agent tell whether the change was applied. */
  public static void withNote(long[] values, Credentials.Action change) throws ErrnoException {
    withNote(
        () -> {
          change.run();
          return values;
        },
        values);
  }

  /** For a change that fails with {@code errnoIfDone} when it is repeated. */
  public static void once(int errnoIfDone, Credentials.Action change) throws ErrnoException {
    withNote(
        new long[] {STARTED},
        () -> {
          try {
            change.run();
          } catch (ErrnoException e) {
            if (!e.is(errnoIfDone) || !wasStarted()) {
              throw e;
            }
          }
        });
  }

  private static <T> T withNote(Credentials.Call<T> change, long[] values) throws ErrnoException {
    if (!Request.CURRENT.isBound()) {
      return change.call();
    }
    Request request = Request.CURRENT.get();
    request.journal(values);
    try {
      return change.call();
    } catch (ErrnoException e) {
      request.journal();
      throw e;
    }
  }
}
