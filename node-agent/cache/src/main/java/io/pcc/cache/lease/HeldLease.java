package io.pcc.cache.lease;

import io.pcc.cache.origin.FileId;
import io.pcc.time.Clock;
import org.jspecify.annotations.Nullable;

/**
 * A lease that has been held without interruption. It may end at any moment, unless it is pinned.
 */
public interface HeldLease {
  /**
   * On {@link Clock#nanoTime}. Anything cached before this time may be stale. Only for shared
   * leases.
   */
  long since();

  /** False once the lease has ended, or while there is no valid session. */
  boolean isValid();

  /** Whether the lease lets this node read a file that was found in this directory. */
  boolean allowsReading(FileId directory);

  /** Whether no other node may even read. */
  boolean isExclusive();

  /** For how many nanoseconds cached state stays valid, unless it is invalidated. */
  long cacheableFor();

  /** Returns a write permit, if one is available without waiting. */
  @Nullable Permit tryPin(FileId directory);
}
