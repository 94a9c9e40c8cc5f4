package io.pcc.cache.eviction;

import static io.pcc.fuse.sys.Errno.ENOSPC;

import io.pcc.fuse.sys.ErrnoException;

/** The cache is healthy, but has no space for the data. */
public final class CacheFullException extends ErrnoException {
  private final boolean declined;

  CacheFullException(String place, boolean declined) {
    super(ENOSPC, "it doesn't fit in " + place);
    this.declined = declined;
  }

  /** Whether the admission filter declined the data in favour of what is already cached. */
  public boolean isDeclined() {
    return declined;
  }
}
