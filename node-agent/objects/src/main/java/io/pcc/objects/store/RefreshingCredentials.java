package io.pcc.objects.store;

import io.pcc.objects.CredentialsProvider;
import java.io.IOException;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * Caches the latest credentials. While their source fails, the last good ones are used. Callers
 * retry until the first arrive, since after a takeover an agent may get them later than its first
 * request.
 */
public final class RefreshingCredentials<T> {
  private static final long TTL_NANOS = Duration.ofSeconds(5).toNanos();

  private final CredentialsProvider<T> source;
  private @Nullable T latest;
  private long refreshedAt;

  public RefreshingCredentials(CredentialsProvider<T> source) {
    this.source = source;
  }

  public synchronized T get() throws RetryableException {
    return latest != null && System.nanoTime() - refreshedAt < TTL_NANOS ? latest : refresh();
  }

  /** Call when the server has rejected these credentials. Throws if there are newer ones by now. */
  public synchronized void onRejected(T used) throws RetryableException {
    if (!used.equals(latest) || !used.equals(refresh())) {
      throw new RetryableException("the credentials have changed", Duration.ZERO);
    }
  }

  private T refresh() throws RetryableException {
    refreshedAt = System.nanoTime();
    try {
      latest = source.get();
    } catch (IOException e) {
      if (latest == null) {
        throw new RetryableException(
            "cannot get the credentials: " + e.getMessage(), Duration.ZERO);
      }
    }
    return latest;
  }
}
