package io.pcc.cache.lease;

import io.pcc.cache.origin.FileId;

/** The requests that other nodes and the coordinator make of a cache. Each call may block. */
public interface LeaseHolder {
  /**
   * If this returns without surrendering the lease, this node keeps the file, and serves the
   * requesting node's I/O.
   */
  void revoke(Revocation revocation);

  /** A file has left this node's covers. Returns once nothing of it is cached under them. */
  void exclude(FileId file);

  /** An administrator has released this node. Returns once no dirty file can overwrite anything. */
  void forfeit();

  /** Serves a node that the coordinator has referred here for this file. */
  Owner ownerOf(FileId file);
}
