package io.pcc.cache.eviction;

import static io.pcc.fuse.sys.Errno.ENOSPC;

import io.pcc.fuse.sys.ErrnoException;

/** The cache is in order, but has no room for this data. */
public final class NoRoom extends ErrnoException {
  private final boolean outdone;

  NoRoom(String place, boolean outdone) {
    super(ENOSPC, "it doesn't fit in " + place);
    this.outdone = outdone;
  }

  /** Whether it would fit, were it not for data that has a better right to stay. */
  public boolean isOutdone() {
    return outdone;
  }
}
