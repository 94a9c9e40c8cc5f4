package io.pcc.cache.lease;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.BytePath;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The object of a lease request.
 *
 * @param directory where the file was found; null if this node has just created it
 * @param location for a write to a regular file, the directories that it is in or is moving to;
 *     empty if it may be anywhere
 * @param path for display only
 */
public record LeaseTarget(
    FileId id, Type type, @Nullable FileId directory, List<FileId> location, BytePath path) {
  /** Only a regular file can be dirty. */
  public enum Type {
    REGULAR_FILE,
    OTHER_FILE,
    /** One name in a directory that several nodes change at once. */
    NAME
  }
}
