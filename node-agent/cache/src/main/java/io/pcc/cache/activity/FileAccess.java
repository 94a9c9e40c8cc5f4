package io.pcc.cache.activity;

import io.pcc.fuse.sys.BytePath;
import java.time.Instant;

/** One handle, from its open to its last close. The bytes are those that the agent served. */
public record FileAccess(
    Left file,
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
  /** The file as the handle left it. */
  public record Left(BytePath path, long size, long blocksHeld, int uid, boolean passthrough) {}
}
