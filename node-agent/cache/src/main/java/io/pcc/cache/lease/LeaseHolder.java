package io.pcc.cache.lease;

import io.pcc.cache.origin.FileId;

/** What the other nodes and the coordinator may ask of a cache. Each call may block. */
public interface LeaseHolder {
  /**
   * If it returns without surrendering, this node keeps the file, and serves the node that asked.
   */
  void revoke(Revocation revocation);

  /** An administrator has released this node. Returns once no dirty file can overwrite anything. */
  void forfeit();

  /** Serves a node that the coordinator has sent here for this file. */
  Owner ownerOf(FileId file);
}
