package io.pcc.cache;

import io.pcc.cache.eviction.Quotas;
import io.pcc.cache.store.ConflictLog;
import io.pcc.cache.store.Usage;
import io.pcc.fuse.sys.BytePath;
import java.util.List;
import java.util.Map;

/** A snapshot of a cache's statistics. */
public record CacheStats(
    boolean passthrough,
    long capacityBytes,
    Usage usage,
    int inodes,
    Map<String, Long> counters,
    List<String> warnings,
    List<ConflictLog.Conflict> conflicts,
    List<DiskStats> disks,
    List<String> missingDiskReasons,
    boolean originReachable,
    Map<String, Usage> tenants,
    Quotas quotas) {
  /** One of the mount's cache directories. */
  public record DiskStats(BytePath path, boolean usable, long capacityBytes, Usage usage) {}
}
