package io.pcc.cache.lease;

/** What this node wants to do with a file or directory. */
public enum LeaseMode {
  /** Show its attributes, for which another node restores nothing. */
  LOOK,
  /** Serve its data or names. */
  READ,
  /** Also change it, and keep a file dirty. */
  WRITE
}
