package io.pcc.cache.eviction;

import io.pcc.cache.origin.FileId;

/**
 * The room that a copy asks for.
 *
 * @param coming the size that a writer is expected to give it
 * @param section the part of the file that a read wants; {@link #WHOLE}; or {@link #REQUIRED}
 */
public record Demand(FileId id, long bytes, long coming, String tenant, long section) {
  public static final long WHOLE = -1;

  /** For a command or a writer, which no policy turns away. */
  public static final long REQUIRED = -2;
}
