package io.pcc.cache.lease;

import io.pcc.cache.origin.FileId;
import org.jspecify.annotations.Nullable;

/** One unbroken hold on a lease. It may end at any moment, unless it is pinned. */
public interface Tenure {
  /** On {@link System#nanoTime}. What was learnt before this may be stale. */
  long since();

  /** False once it has ended, or while the session has. */
  boolean stands();

  /** Whether it lets this node read a file that was found in this directory. */
  boolean allowsReading(FileId directory);

  /** Whether no other node may even read. */
  boolean isExclusive();

  /** For how many nanoseconds a cache may be trusted, unless it is told otherwise. */
  long cacheableFor();

  /** A permit to write, if there is one without waiting. */
  @Nullable Permit tryPin(FileId directory);
}
