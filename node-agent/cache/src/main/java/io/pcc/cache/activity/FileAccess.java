package io.pcc.cache.activity;

import io.pcc.fuse.sys.BytePath;
import java.time.Instant;

/**
 * The access log entry of one handle, from open to last close. Byte counts cover only the I/O that
 * the agent served.
 */
public record FileAccess(
    FileInfo file,
    String job,
    Instant opened,
    Instant closed,
    CacheOutcome outcome,
    long hitBytes,
    long missedBytes,
    long bypassedBytes,
    long fetchedBytes,
    long writtenBytes,
    long checksumErrors) {
  /** The file's state when the handle was closed. */
  public record FileInfo(BytePath path, long size, long blocksHeld, int uid, boolean passthrough) {}
}
