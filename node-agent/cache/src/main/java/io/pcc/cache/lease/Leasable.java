package io.pcc.cache.lease;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.BytePath;
import org.jspecify.annotations.Nullable;

/**
 * What a lease is asked for.
 *
 * @param directory where it was found; null if this node has just made it
 * @param path only to show to people
 */
public record Leasable(FileId id, Type type, @Nullable FileId directory, BytePath path) {
  /** Only a regular file can be dirty. */
  public enum Type {
    REGULAR_FILE,
    OTHER_FILE,
    /** One name in a directory that several nodes change at once. */
    NAME
  }
}
