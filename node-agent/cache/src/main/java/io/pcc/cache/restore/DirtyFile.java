package io.pcc.cache.restore;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.fuse.sys.Stat;
import java.util.concurrent.Future;
import java.util.concurrent.locks.Condition;
import org.jspecify.annotations.Nullable;

/**
 * A file's restore state, from when it becomes dirty until it is clean. Requires the inode's lock.
 */
final class DirtyFile {
  final InodeRef ref;

  /** Signalled when a restore ends. */
  final Condition idle;

  boolean restoring;

  /** The number of calls waiting for the restore to stop. No restore starts while there are any. */
  volatile int interrupters;

  /**
   * Counts opens for writing and other changes, so that a restore can detect a concurrent change.
   */
  long changes;

  /** When the file became dirty, or was last restored. */
  volatile long dirtySince;

  /** Whether something is waiting for the running restore. */
  volatile boolean awaited;

  /** The copy's stat at the start of the last restore. */
  @Nullable Stat lastRestoredStat;

  @Nullable Future<?> timer;
  boolean expedited;
  int failures;
  @Nullable String lastError;

  /** Whether the file's id at the origin now belongs to another file. */
  boolean orphaned;

  boolean nameSynced;

  DirtyFile(InodeRef ref) {
    this.ref = ref;
    dirtySince = ref.inode().clock().nanoTime();
    this.idle = ref.inode().newCondition();
  }

  Inode inode() {
    return ref.inode();
  }
}
