package io.pcc.fuse;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.EISDIR;
import static io.pcc.fuse.sys.Errno.ENAMETOOLONG;
import static io.pcc.fuse.sys.Errno.ENODATA;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ENOTDIR;
import static io.pcc.fuse.sys.Errno.ENOTEMPTY;
import static io.pcc.fuse.sys.Errno.ENXIO;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Errno.ERANGE;
import static io.pcc.fuse.sys.Errno.ESTALE;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.atomic.AtomicIntegerArray;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** One mount's log of failed requests and, while tracing is on, of every request. */
public final class RequestLog {
  private static final System.Logger FAILURES = System.getLogger(RequestLog.class.getName());
  private static final System.Logger TRACE = System.getLogger("io.pcc.trace");

  private static final int LINES_PER_WINDOW = 5;
  private static final long WINDOW_NANOS = Duration.ofSeconds(10).toNanos();
  private static final long RETRY_NANOS = Duration.ofSeconds(1).toNanos();
  private static final int THREAD_SLOTS = 64;

  /** Each kind has its own rate limit, so that a flood of one kind hides no other. */
  private record Kind(String operation, int errno) {}

  private static final class Window {
    long start = System.nanoTime();
    int lines;
    long suppressed;
  }

  private final String mountName;
  private final Map<Kind, Window> windows = new HashMap<>();
  private final AtomicIntegerArray staleThreads = new AtomicIntegerArray(THREAD_SLOTS);
  private final AtomicLongArray staleTimes = new AtomicLongArray(THREAD_SLOTS);
  private volatile boolean tracing;

  public RequestLog(String mountName) {
    this.mountName = mountName;
  }

  public void trace(boolean on) {
    tracing = on;
  }

  public boolean isTracing() {
    return tracing;
  }

  /** {@code error} is null if the request succeeded. */
  public void traced(
      Request request,
      String operation,
      BytePath path,
      @Nullable ErrnoException error,
      long nanos) {
    TRACE.log(
        Level.DEBUG,
        "%s: %s, %d us"
            .formatted(
                describe(request, operation, path),
                error == null ? "ok" : error.getMessage(),
                nanos / 1000));
  }

  /**
   * Logs the error, unless it is one that any file system routinely returns.
   *
   * @param byPath whether the kernel retries the call once after {@code ESTALE}
   */
  public void failed(
      Request request,
      String operation,
      boolean byPath,
      Supplier<BytePath> path,
      ErrnoException error) {
    if (isExpected(error) || (byPath && error.is(ESTALE) && !isRetry(request.pid()))) {
      return;
    }
    long suppressed = admit(new Kind(operation, error.errno()));
    if (suppressed >= 0) {
      FAILURES.log(
          Level.WARNING,
          describe(request, operation, path.get())
              + " failed: "
              + error.describe()
              + (suppressed == 0 ? "" : "; " + suppressed + " more like it were not logged"));
    }
  }

  /**
   * The thread's call has got past its path walk, so its next {@code ESTALE} is not from a retry.
   */
  public void resetStaleRetry(int tid) {
    int slot = Math.floorMod(tid, THREAD_SLOTS);
    if (staleThreads.get(slot) == tid) {
      staleThreads.set(slot, 0);
    }
  }

  private String describe(Request request, String operation, BytePath path) {
    return "%s: %s /%s (pid %d, uid %s)"
        .formatted(
            mountName, operation, path, request.pid(), Integer.toUnsignedString(request.uid()));
  }

  private static boolean isExpected(ErrnoException error) {
    return error.is(EINTR)
        || (!error.isExplained()
            && error.is(
                ENOENT,
                EEXIST,
                ENOTEMPTY,
                ENOTDIR,
                EISDIR,
                ENAMETOOLONG,
                EACCES,
                EPERM,
                ENODATA,
                ERANGE,
                ENXIO,
                EAGAIN,
                EOPNOTSUPP));
  }

  /**
   * Whether this thread also got {@code ESTALE} a moment ago, so that this error may reach the
   * program.
   */
  private boolean isRetry(int tid) {
    int slot = Math.floorMod(tid, THREAD_SLOTS);
    long now = System.nanoTime();
    boolean same = staleThreads.getAndSet(slot, tid) == tid;
    return now - staleTimes.getAndSet(slot, now) < RETRY_NANOS && same;
  }

  /**
   * Returns a negative number if the line is over the rate limit; else the number of lines
   * suppressed since the last one.
   */
  private synchronized long admit(Kind kind) {
    Window window = windows.computeIfAbsent(kind, _ -> new Window());
    if (System.nanoTime() - window.start > WINDOW_NANOS) {
      window.start = System.nanoTime();
      window.lines = 0;
    }
    if (window.lines == LINES_PER_WINDOW) {
      window.suppressed++;
      return -1;
    }
    window.lines++;
    long suppressed = window.suppressed;
    window.suppressed = 0;
    return suppressed;
  }
}
