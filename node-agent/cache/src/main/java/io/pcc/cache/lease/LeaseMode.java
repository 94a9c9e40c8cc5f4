package io.pcc.cache.lease;

/** What this node wants to do with a file or directory. */
public enum LeaseMode {
  /** Serve its data, attributes or names. */
  READ,
  /** Also change it, and keep a file dirty. */
  WRITE
}
