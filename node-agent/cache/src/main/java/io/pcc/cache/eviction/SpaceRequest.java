package io.pcc.cache.eviction;

import io.pcc.cache.origin.FileId;

/**
 * A request for cache space for one copy.
 *
 * @param expectedBytes the size to which a writer is expected to grow the copy
 * @param section the section of the file that a read needs; {@link #WHOLE}; or {@link #REQUIRED}
 */
public record SpaceRequest(FileId id, long bytes, long expectedBytes, String tenant, long section) {
  public static final long WHOLE = -1;

  /** For a command or a writer, which no admission policy rejects. */
  public static final long REQUIRED = -2;
}
