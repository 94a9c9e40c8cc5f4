package io.pcc.cache.eviction;

import io.pcc.cache.store.Usage;
import io.pcc.fuse.sys.FileSystemStat;

/**
 * The cache's use and limits at one moment. Its capacity is its size, or less if its disk has no
 * more to give; and likewise for inodes, of which a copy takes one.
 */
public record Space(long bytes, long byteCapacity, long inodes, long inodeCapacity) {
  static final int HIGH_PERCENT = 90;
  static final int LOW_PERCENT = 75;

  /** {@code unwritten} is counted as used, but the disk still shows it as free. */
  static Space of(Usage usage, long unwritten, long size, FileSystemStat disk) {
    long obtainable = usage.diskBytes() - unwritten + disk.availableBytes();
    long inodeCapacity = disk.inodes() == 0 ? Long.MAX_VALUE : usage.files() + disk.freeInodes();
    return new Space(
        usage.diskBytes(), Math.max(0, Math.min(size, obtainable)), usage.files(), inodeCapacity);
  }

  Space plus(long moreBytes, long moreInodes) {
    return new Space(bytes + moreBytes, byteCapacity, inodes + moreInodes, inodeCapacity);
  }

  boolean isAbove(int percent) {
    return (double) bytes > byteCapacity * (percent / 100.0)
        || (double) inodes > inodeCapacity * (percent / 100.0);
  }
}
