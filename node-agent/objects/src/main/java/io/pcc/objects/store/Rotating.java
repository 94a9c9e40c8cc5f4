package io.pcc.objects.store;

import io.pcc.objects.Secrets;
import java.io.IOException;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * The latest credentials. While their source fails, the last that it gave are used. The first are
 * waited for, since an agent that takes a mount over may get them later than its first request.
 */
public final class Rotating<T> {
  private static final long KEPT_NANOS = Duration.ofSeconds(5).toNanos();

  private final Secrets<T> source;
  private @Nullable T latest;
  private long askedAt;

  public Rotating(Secrets<T> source) {
    this.source = source;
  }

  public synchronized T get() throws TryAgain {
    return latest != null && System.nanoTime() - askedAt < KEPT_NANOS ? latest : ask();
  }

  /** Call when the server has refused these. It throws if there are others by now. */
  public synchronized void refused(T used) throws TryAgain {
    if (!used.equals(latest) || !used.equals(ask())) {
      throw new TryAgain("the credentials have changed", Duration.ZERO);
    }
  }

  private T ask() throws TryAgain {
    askedAt = System.nanoTime();
    try {
      latest = source.get();
    } catch (IOException e) {
      if (latest == null) {
        throw new TryAgain("cannot get the credentials: " + e.getMessage(), Duration.ZERO);
      }
    }
    return latest;
  }
}
