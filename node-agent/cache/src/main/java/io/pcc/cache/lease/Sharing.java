package io.pcc.cache.lease;

/** Whether the nodes of a backend get blocks from each other. */
public enum Sharing {
  NONE,
  /** A miss reads from the block's home, and both nodes cache the block. */
  PEERS,
  /** Only the home caches the block. */
  SINGLE_COPY
}
