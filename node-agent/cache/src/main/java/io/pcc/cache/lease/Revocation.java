package io.pcc.cache.lease;

import io.pcc.cache.origin.FileId;

/**
 * A lease that is wanted back. While it is dealt with, nothing on this node starts to change the
 * file.
 */
public interface Revocation {
  FileId file();

  /** Whether a dirty file should be restored for it. */
  boolean wantsData();

  /** Whether the right to read goes too. */
  boolean endsLease();

  /** Whether no node has asked, so that a copy may well stay good. */
  boolean isHandBack();

  /** Ends the tenure, or its right to write. False if the file is dirty, and the lease stays. */
  boolean surrender();
}
