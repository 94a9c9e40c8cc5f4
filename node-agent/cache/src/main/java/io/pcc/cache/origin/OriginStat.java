package io.pcc.cache.origin;

import io.pcc.fuse.sys.Stat;
import io.pcc.time.Clock;

/**
 * The result of one stat at the origin.
 *
 * @param requestedAt on {@link Clock#nanoTime}; the result is no older than this
 * @param settled whether any later change is sure to change the version
 */
public record OriginStat(FileId id, Stat stat, long requestedAt, boolean settled) {
  public Version version() {
    return Version.of(stat);
  }

  /** Whether the file is deleted, and differs from this version in no more than its ctime. */
  public boolean isOnlyDeletedSince(Version base) {
    return stat.links() == 0 && version().hasSizeAndMtimeOf(base);
  }

  /** Whether both show one state of one file. */
  public boolean agreesWith(OriginStat other) {
    return id.equals(other.id)
        && version().equals(other.version())
        && stat.links() == other.stat.links()
        && stat.mode() == other.stat.mode()
        && stat.uid() == other.stat.uid()
        && stat.gid() == other.stat.gid();
  }
}
