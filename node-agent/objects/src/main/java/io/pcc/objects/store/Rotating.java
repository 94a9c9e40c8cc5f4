package io.pcc.objects.store;

import io.pcc.objects.Secrets;
import java.io.IOException;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** Caches the latest credentials. While their source fails, the last good ones are used. Callers retry until the first arrive, since after a takeover an agent may get them later than its first request. */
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

  /** Call when the server has rejected these credentials. Throws if there are newer ones by now. */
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
