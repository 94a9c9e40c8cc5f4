package io.pcc.cache.restore;

import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.fuse.sys.Stat;
import java.util.concurrent.Future;
import java.util.concurrent.locks.Condition;
import org.jspecify.annotations.Nullable;

/** A file's restore state, from when it becomes dirty until it is clean. Requires the inode's lock. */
final class DirtyFile {
  final Hold hold;

  /** Signalled when a restore ends. */
  final Condition idle;

  boolean restoring;

  /** The number of calls waiting for the restore to stop. No restore starts while there are any. */
  volatile int interrupters;

  /** Counts opens for writing and other changes, so that a restore can detect a concurrent change. */
  long changes;

  /** When the file became dirty, or was last restored. */
  volatile long since = System.nanoTime();

  /** Whether something is waiting for the running restore. */
  volatile boolean awaited;

  /** The copy's stat at the start of the last restore. */
  @Nullable Stat restoredAs;

  @Nullable Future<?> timer;
  boolean hurried;
  int failures;
  @Nullable String waiting;

  /** Whether the file's id at the origin now belongs to another file. */
  boolean orphaned;

  boolean nameSynced;

  DirtyFile(Hold hold) {
    this.hold = hold;
    this.idle = hold.node().newCondition();
  }

  Node node() {
    return hold.node();
  }
}
