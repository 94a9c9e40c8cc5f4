package io.pcc.cache.restore;

import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.fuse.sys.Stat;
import java.util.concurrent.Future;
import java.util.concurrent.locks.Condition;
import org.jspecify.annotations.Nullable;

/** What is kept of a file from when it turns dirty until it is clean. It needs the node's lock. */
final class DirtyFile {
  final Hold hold;

  /** Signalled when a restore ends. */
  final Condition idle;

  boolean restoring;

  /** The calls that wait for the restore to stop. While there are any, none begins. */
  volatile int interrupters;

  /**
   * Counts opens for writing and other changes, so that a restore can tell that it was overtaken.
   */
  long changes;

  /** When it turned dirty, or was last restored. */
  volatile long since = System.nanoTime();

  /** Something waits for the restore that is running. */
  volatile boolean awaited;

  /** The copy as the last restore found it. */
  @Nullable Stat restoredAs;

  @Nullable Future<?> timer;
  boolean hurried;
  int failures;
  @Nullable String waiting;

  /** Its identity at the origin now belongs to another file. */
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
