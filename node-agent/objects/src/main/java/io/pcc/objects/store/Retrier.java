package io.pcc.objects.store;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ESHUTDOWN;

import io.pcc.fuse.Request;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Backoff;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.net.ConnectException;
import java.net.UnknownHostException;
import java.security.cert.CertificateException;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.LockSupport;
import javax.net.ssl.SSLException;
import javax.net.ssl.SSLPeerUnverifiedException;
import org.jspecify.annotations.Nullable;

/** Retries the calls to one server, with exponential back-off. */
public final class Retrier {
  public interface Attempt<T extends @Nullable Object> {
    T run() throws IOException;
  }

  private static final Backoff BACKOFF = new Backoff(Duration.ofMillis(50), Duration.ofSeconds(4));
  private static final long POLL_NANOS = Duration.ofMillis(100).toNanos();

  private final Duration timeout;

  /** The start of the first attempt since the server's last response. */
  private final AtomicReference<@Nullable Long> unresponsiveSince = new AtomicReference<>();

  private volatile boolean closed;

  public Retrier(Duration timeout) {
    this.timeout = timeout;
  }

  /** Throws if this thread is interrupted, or the caller of its FUSE request is being killed. */
  public static void throwIfCancelled() throws ErrnoException {
    if (Thread.currentThread().isInterrupted()
        || (Request.CURRENT.isBound() && Request.CURRENT.get().isKilled())) {
      throw new ErrnoException(EINTR);
    }
  }

  public <T extends @Nullable Object> T call(Attempt<T> attempt) throws ErrnoException {
    return call(timeout, attempt);
  }

  /** Once the server has responded to no call for the whole limit, each call gets one attempt. */
  public <T extends @Nullable Object> T call(Duration limit, Attempt<T> attempt)
      throws ErrnoException {
    long start = System.nanoTime();
    for (int failures = 1; ; failures++) {
      unresponsiveSince.compareAndSet(null, System.nanoTime());
      try {
        T result = attempt.run();
        unresponsiveSince.set(null);
        return result;
      } catch (ErrnoException e) {
        if (!e.is(EINTR)) {
          unresponsiveSince.set(null);
        }
        throw e;
      } catch (IOException e) {
        throwIfUntrusted(e);
        Duration remaining =
            limit.minusNanos(Math.max(System.nanoTime() - start, unresponsiveNanos()));
        Duration retryAfter =
            e instanceof RetryableException retryable ? retryable.retryAfter() : Duration.ZERO;
        if (!remaining.isPositive() || retryAfter.compareTo(remaining) > 0) {
          throw new ErrnoException(EIO, explain(e));
        }
        // Jitter, so that nodes that were throttled together don't retry together.
        long jittered = BACKOFF.jitteredNanosAfter(failures, 0.5, 1);
        sleep(
            Math.min(
                remaining.toNanos(),
                jittered + (retryAfter.isPositive() ? retryAfter.toNanos() : 0)));
      } catch (RuntimeException e) {
        throwIfClosed();
        throw e;
      }
    }
  }

  /** How long the server has responded to no attempt. */
  public long unresponsiveNanos() {
    Long since = unresponsiveSince.get();
    return since == null ? 0 : System.nanoTime() - since;
  }

  public void close() {
    closed = true;
  }

  private void sleep(long nanos) throws ErrnoException {
    long until = System.nanoTime() + nanos;
    for (long remaining = nanos; remaining > 0; remaining = until - System.nanoTime()) {
      throwIfClosed();
      throwIfCancelled();
      LockSupport.parkNanos(Math.min(remaining, POLL_NANOS));
    }
  }

  private void throwIfClosed() throws ErrnoException {
    if (closed) {
      throw new ErrnoException(ESHUTDOWN);
    }
  }

  private static void throwIfUntrusted(IOException e) throws ErrnoException {
    for (Throwable cause = e; cause != null; cause = cause.getCause()) {
      if (cause instanceof CertificateException || cause instanceof SSLPeerUnverifiedException) {
        throw new ErrnoException(
            EACCES,
            "the server's certificate is not trusted ("
                + rootCauseMessage(cause)
                + "); if a private authority signed it, give that as the CA bundle");
      }
    }
  }

  /** The HTTP clients' own messages may quote the server, which may quote a request. */
  private static String explain(IOException e) {
    return switch (e) {
      case RetryableException _ -> String.valueOf(e.getMessage());
      case UnknownHostException _ -> "the server's name doesn't resolve";
      case ConnectException _ -> "cannot connect to the server";
      case InterruptedIOException _ -> "the server doesn't answer in time";
      case SSLException _ -> "TLS has failed: " + rootCauseMessage(e);
      default -> "the connection was cut, or the answer was not HTTP";
    };
  }

  private static String rootCauseMessage(Throwable e) {
    return e.getCause() != null ? rootCauseMessage(e.getCause()) : String.valueOf(e.getMessage());
  }
}
