package io.pcc.cache.lease;

import io.pcc.cache.origin.FileId;

/**
 * A request to give up a lease. While it is being handled, nothing on this node starts to change
 * the file.
 */
public interface Revocation {
  FileId file();

  /** Whether a dirty file should be restored first. */
  boolean wantsData();

  /** Whether read access is revoked too. */
  boolean endsLease();

  /** Whether no node requested the revocation, so that a copy is likely to stay valid. */
  boolean isVoluntary();

  /**
   * Ends the lease, or downgrades it to read. Returns false, and keeps the lease, if the file is
   * dirty.
   */
  boolean surrender();
}
