package io.pcc.protocol;

/** What a lease lets its holder do. The order is that of the wire format. */
public enum Mode {
  NONE,
  /** Serve it from the cache. Many nodes may. */
  READ,
  /** Change a directory, and cache nothing of it. Many nodes may. */
  SHARED,
  /** Serve it, change it, and keep a file dirty. One node may. */
  WRITE;

  public boolean allows(Want want) {
    return want == Want.WRITE ? this == SHARED || this == WRITE : this != NONE;
  }

  /** What is left of this mode once its holder keeps no more than that one. */
  public Mode reducedTo(Mode keep) {
    return keep == this || keep == WRITE ? this : this == WRITE && keep == READ ? READ : NONE;
  }
}
