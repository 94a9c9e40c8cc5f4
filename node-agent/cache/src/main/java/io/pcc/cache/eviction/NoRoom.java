package io.pcc.cache.eviction;

import static io.pcc.fuse.sys.Errno.ENOSPC;

import io.pcc.fuse.sys.ErrnoException;

/** The cache is healthy, but has no space for the data. */
public final class NoRoom extends ErrnoException {
  private final boolean outdone;

  NoRoom(String place, boolean outdone) {
    super(ENOSPC, "it doesn't fit in " + place);
    this.outdone = outdone;
  }

  /** Whether the admission filter declined the data in favour of what is already cached. */
  public boolean isOutdone() {
    return outdone;
  }
}
