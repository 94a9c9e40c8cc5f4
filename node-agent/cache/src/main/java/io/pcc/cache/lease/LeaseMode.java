package io.pcc.cache.lease;

/** What this node wants to do with a file or directory. */
public enum LeaseMode {
  /** Read its attributes, which makes no other node restore the file. */
  LOOK,
  /** Serve its data or names. */
  READ,
  /** Also change it, and keep a file dirty. */
  WRITE
}
