package io.pcc.protocol;

/** What a lease lets its holder do. The order matches the wire format. */
public enum Mode {
  NONE,
  /** Serve the file or directory from the cache. Allows many holders. */
  READ,
  /** Change a directory, without caching it. Allows many holders. */
  SHARED,
  /** Serve from the cache, make changes, and keep a file dirty. Exclusive. */
  WRITE;

  public boolean allows(AccessLevel accessLevel) {
    return accessLevel == AccessLevel.WRITE ? this == SHARED || this == WRITE : this != NONE;
  }

  /** This mode after a downgrade to at most {@code keep}. */
  public Mode reducedTo(Mode keep) {
    return keep == this || keep == WRITE ? this : this == WRITE && keep == READ ? READ : NONE;
  }
}
