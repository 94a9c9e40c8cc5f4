package io.pcc.cache.lease;

import io.pcc.fuse.sys.ErrnoException;

/** The coordinator's durable record that a file may be dirty here. It retains the file's lease. */
public interface WriteIntent {
  /**
   * Returns if the file may be written to the origin now. Waits for a session, but never for
   * another node.
   */
  void confirm() throws ErrnoException;

  /** Whether an administrator has released this node since the intent was declared. */
  boolean isForfeited();

  /** Call once the file is clean. */
  void end();
}
