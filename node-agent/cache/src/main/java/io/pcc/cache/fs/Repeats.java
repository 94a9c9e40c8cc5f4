package io.pcc.cache.fs;

import io.pcc.fuse.Request;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.util.List;

/** Applies a change exactly once, even though the kernel resends its request to the next agent. A note is recorded just before the system call, so a request with no note has changed nothing, and one with a note may have. */
final class Repeats {
  /** The note of a change that needs no other data. */
  private static final long BEGUN = 1;

  private Repeats() {}

  /** The note that a previous agent recorded for this thread's request; empty if none. */
  static List<Long> earlier() {
    return Request.CURRENT.isBound() ? Request.CURRENT.get().earlierNote() : List.of();
  }

  /** Records a note that remains even if the change fails. */
  static void note(long... facts) {
    if (Request.CURRENT.isBound()) {
      Request.CURRENT.get().note(facts);
    }
  }

  static boolean wasBegun() {
    return !earlier().isEmpty();
  }

  static <T> T noting(Credentials.Call<T> change) throws ErrnoException {
    return noting(change, new long[] {BEGUN});
  }

  /** The note's values let the next agent tell whether the change was applied. */
  static void noting(long[] facts, Credentials.Action change) throws ErrnoException {
    noting(
        () -> {
          change.run();
          return facts;
        },
        facts);
  }

  /** For a change that fails with {@code errnoIfDone} when it is repeated. */
  static void once(int ifMade, Credentials.Action change) throws ErrnoException {
    noting(
        new long[] {BEGUN},
        () -> {
          try {
            change.run();
          } catch (ErrnoException e) {
            if (!e.is(ifMade) || !wasBegun()) {
              throw e;
            }
          }
        });
  }

  private static <T> T noting(Credentials.Call<T> change, long[] facts) throws ErrnoException {
    if (!Request.CURRENT.isBound()) {
      return change.call();
    }
    Request request = Request.CURRENT.get();
    request.note(facts);
    try {
      return change.call();
    } catch (ErrnoException e) {
      request.note();
      throw e;
    }
  }
}
