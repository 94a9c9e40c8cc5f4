package io.pcc.cache.origin;

import io.pcc.fuse.sys.Stat;

/**
 * The result of one stat at the origin.
 *
 * @param askedAt on {@link System#nanoTime}; the result is no older than this
 * @param settled whether any later change is sure to change the version
 */
public record Observation(FileId id, Stat stat, long askedAt, boolean settled) {
  public Version version() {
    return Version.of(stat);
  }
}
