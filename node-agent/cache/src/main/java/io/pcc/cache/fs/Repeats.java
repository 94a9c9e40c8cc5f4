package io.pcc.cache.fs;

import io.pcc.fuse.Request;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.util.List;

/**
 * Makes a change once, though the kernel sends its request again to the next agent. A note is left
 * just before the system call, so a request with none has changed nothing, and one with a note may
 * have.
 */
final class Repeats {
  /** The note of a change that needs no other fact. */
  private static final long BEGUN = 1;

  private Repeats() {}

  /** The note that an earlier agent left on this thread's request; empty if none. */
  static List<Long> earlier() {
    return Request.CURRENT.isBound() ? Request.CURRENT.get().earlierNote() : List.of();
  }

  /** Leaves a note that stands even if the change fails. */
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

  /** The facts tell the next agent whether the change was made. */
  static void noting(long[] facts, Credentials.Action change) throws ErrnoException {
    noting(
        () -> {
          change.run();
          return facts;
        },
        facts);
  }

  /** For a change that fails with {@code ifMade} when it is made again. */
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
