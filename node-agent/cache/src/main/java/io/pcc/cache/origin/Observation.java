package io.pcc.cache.origin;

import io.pcc.fuse.sys.Stat;

/**
 * One answer from the origin about a file.
 *
 * @param askedAt on {@link System#nanoTime}; the answer is no older than this
 * @param settled whether any later change is sure to move the version
 */
public record Observation(FileId id, Stat stat, long askedAt, boolean settled) {
  public Version version() {
    return Version.of(stat);
  }
}
