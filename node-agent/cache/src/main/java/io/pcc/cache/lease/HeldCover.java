package io.pcc.cache.lease;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginStat;

/**
 * A directory's cover, held without interruption: a read lease on the regular files in it that have
 * one link. It may end at any moment, and so may any file's part in it.
 */
public interface HeldCover {
  /**
   * Whether a file may join the cover with no request to the coordinator.
   *
   * @param observed a stat by its name in this directory
   */
  boolean admits(OriginStat observed);

  /** Whether a file of this directory may exchange that lease of its own for the cover. */
  boolean admits(FileId file, HeldLease own);

  /** The lease of a file that has joined the cover. It is invalid if the file has been excluded. */
  HeldLease leaseOn(FileId file);

  boolean isValid();
}
