package io.pcc.cache.lease;

import io.pcc.fuse.sys.ErrnoException;

/** The coordinator's stored knowledge that a file may be dirty here. It keeps the file's lease. */
public interface WriteIntent {
  /**
   * Returns if the file may be written to the origin now. It waits for a session, but never for
   * another node.
   */
  void confirm() throws ErrnoException;

  /** Whether an administrator has released this node since. */
  boolean isForfeited();

  /** The file is clean. */
  void end();
}
