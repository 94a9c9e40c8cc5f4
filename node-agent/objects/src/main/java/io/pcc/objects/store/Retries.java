package io.pcc.objects.store;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ESHUTDOWN;

import io.pcc.fuse.Request;
import io.pcc.fuse.sys.ErrnoException;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.net.ConnectException;
import java.net.UnknownHostException;
import java.security.cert.CertificateException;
import java.time.Duration;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.LockSupport;
import javax.net.ssl.SSLException;
import javax.net.ssl.SSLPeerUnverifiedException;
import org.jspecify.annotations.Nullable;

/** Tries the calls on one server until they succeed, with pauses that grow. */
public final class Retries {
  public interface Attempt<T extends @Nullable Object> {
    T run() throws IOException;
  }

  private static final long FIRST_PAUSE_NANOS = Duration.ofMillis(50).toNanos();
  private static final long LONGEST_PAUSE_NANOS = Duration.ofSeconds(4).toNanos();
  private static final long POLL_NANOS = Duration.ofMillis(100).toNanos();

  private final Duration patience;

  /** When the first try began that no answer has followed. */
  private final AtomicReference<@Nullable Long> unansweredSince = new AtomicReference<>();

  private volatile boolean closed;

  public Retries(Duration patience) {
    this.patience = patience;
  }

  /** Throws if the program that this thread works for is being killed. */
  public static void stopIfUnwanted() throws ErrnoException {
    if (Thread.currentThread().isInterrupted()
        || (Request.CURRENT.isBound() && Request.CURRENT.get().isKilled())) {
      throw new ErrnoException(EINTR);
    }
  }

  public <T extends @Nullable Object> T call(Attempt<T> attempt) throws ErrnoException {
    return call(patience, attempt);
  }

  /** Once the server has answered nobody for the whole limit, a call gets one try. */
  public <T extends @Nullable Object> T call(Duration limit, Attempt<T> attempt)
      throws ErrnoException {
    long start = System.nanoTime();
    for (long pause = FIRST_PAUSE_NANOS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_NANOS)) {
      unansweredSince.compareAndSet(null, System.nanoTime());
      try {
        T answer = attempt.run();
        unansweredSince.set(null);
        return answer;
      } catch (ErrnoException e) {
        if (!e.is(EINTR)) {
          unansweredSince.set(null);
        }
        throw e;
      } catch (IOException e) {
        refuseIfUntrusted(e);
        Duration left = limit.minusNanos(Math.max(System.nanoTime() - start, unansweredNanos()));
        Duration asked = e instanceof TryAgain busy ? busy.after() : Duration.ZERO;
        if (!left.isPositive() || asked.compareTo(left) > 0) {
          throw new ErrnoException(EIO, explain(e));
        }
        // At random, so that the nodes that were throttled together don't return together.
        long own = ThreadLocalRandom.current().nextLong(pause / 2, pause);
        sleep(Math.min(left.toNanos(), own + (asked.isPositive() ? asked.toNanos() : 0)));
      } catch (RuntimeException e) {
        stopIfClosed();
        throw e;
      }
    }
  }

  /** For how long the server has left every try unanswered. */
  public long unansweredNanos() {
    Long since = unansweredSince.get();
    return since == null ? 0 : System.nanoTime() - since;
  }

  public void close() {
    closed = true;
  }

  private void sleep(long nanos) throws ErrnoException {
    long until = System.nanoTime() + nanos;
    for (long left = nanos; left > 0; left = until - System.nanoTime()) {
      stopIfClosed();
      stopIfUnwanted();
      LockSupport.parkNanos(Math.min(left, POLL_NANOS));
    }
  }

  private void stopIfClosed() throws ErrnoException {
    if (closed) {
      throw new ErrnoException(ESHUTDOWN);
    }
  }

  private static void refuseIfUntrusted(IOException e) throws ErrnoException {
    for (Throwable cause = e; cause != null; cause = cause.getCause()) {
      if (cause instanceof CertificateException || cause instanceof SSLPeerUnverifiedException) {
        throw new ErrnoException(
            EACCES,
            "the server's certificate is not trusted ("
                + innermost(cause)
                + "); if a private authority signed it, give that as the CA bundle");
      }
    }
  }

  /** The clients' own words may quote the server, which may quote a request. */
  private static String explain(IOException e) {
    return switch (e) {
      case TryAgain _ -> String.valueOf(e.getMessage());
      case UnknownHostException _ -> "the server's name doesn't resolve";
      case ConnectException _ -> "cannot connect to the server";
      case InterruptedIOException _ -> "the server doesn't answer in time";
      case SSLException _ -> "TLS has failed: " + innermost(e);
      default -> "the connection was cut, or the answer was not HTTP";
    };
  }

  private static String innermost(Throwable e) {
    return e.getCause() != null ? innermost(e.getCause()) : String.valueOf(e.getMessage());
  }
}
