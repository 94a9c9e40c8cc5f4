package io.pcc.cache.lease;

/** Whether the nodes of a backend get blocks from each other. */
public enum Sharing {
  NONE,
  /** A miss asks the block's home, and both keep the block. */
  PEERS,
  /** Only the home keeps it. */
  SINGLE_COPY
}
