package io.pcc.cache.eviction;

/**
 * The use and limits of some disks at one moment. Their capacity is the cache's size, or less if
 * they have no more to give; and likewise for inodes, of which a copy takes one.
 *
 * @param ceiling the most bytes that leave writers their headroom; it lowers both watermarks alike
 */
record Space(long bytes, long byteCapacity, long ceiling, long inodes, long inodeCapacity) {
  static final int HIGH_PERCENT = 90;
  static final int LOW_PERCENT = 75;

  Space plus(long moreBytes, long moreInodes) {
    return new Space(bytes + moreBytes, byteCapacity, ceiling, inodes + moreInodes, inodeCapacity);
  }

  /** As it would be with only so many bytes in use, and no inode. */
  Space holding(long only) {
    return plus(only - bytes, -inodes);
  }

  long watermark(int percent) {
    return Math.max(0, Math.min(share(percent), ceiling - share(HIGH_PERCENT - percent)));
  }

  boolean isAbove(int percent) {
    return bytes > watermark(percent)
        || ceiling < 0
        || (double) inodes > inodeCapacity * (percent / 100.0);
  }

  private long share(int percent) {
    return (long) (byteCapacity * (percent / 100.0));
  }
}
