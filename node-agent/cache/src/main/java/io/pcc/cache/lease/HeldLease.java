package io.pcc.cache.lease;

import io.pcc.cache.origin.FileId;
import io.pcc.time.Clock;
import java.util.List;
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

  /**
   * Returns a write permit, if one is available without waiting.
   *
   * @param location as in {@link LeaseTarget}; null for a file that no other node can find
   */
  @Nullable Permit tryPin(FileId directory, @Nullable List<FileId> location);

  /** Whether other nodes' covers exclude the file, whichever directory it is in. */
  default boolean isWritableAnywhere() {
    return true;
  }

  /** The cover that goes with a directory's lease, if it has a valid one. */
  default @Nullable HeldCover cover() {
    return null;
  }

  /** Whether this is a file's part in a cover, and not a lease of its own. */
  default boolean isCovered() {
    return false;
  }
}
