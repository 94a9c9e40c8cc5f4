package io.pcc.cache.eviction;

/**
 * A snapshot of the usage and limits of some disks. Their capacity is the cache's size, or less if
 * the disks have less space. The same goes for disk inodes, of which a copy uses one.
 *
 * @param ceiling the highest usage that leaves writers their headroom; it lowers both watermarks
 *     equally
 */
record Space(long bytes, long byteCapacity, long ceiling, long inodes, long inodeCapacity) {
  static final int HIGH_PERCENT = 90;
  static final int LOW_PERCENT = 75;

  Space plus(long moreBytes, long moreInodes) {
    return new Space(bytes + moreBytes, byteCapacity, ceiling, inodes + moreInodes, inodeCapacity);
  }

  /** The same limits, with only the given bytes and no inodes in use. */
  Space withOnly(long usedBytes) {
    return plus(usedBytes - bytes, -inodes);
  }

  long watermark(int percent) {
    return Math.max(
        0,
        Math.min(percentOfCapacity(percent), ceiling - percentOfCapacity(HIGH_PERCENT - percent)));
  }

  boolean isAbove(int percent) {
    return bytes > watermark(percent)
        || ceiling < 0
        || (double) inodes > inodeCapacity * (percent / 100.0);
  }

  private long percentOfCapacity(int percent) {
    return (long) (byteCapacity * (percent / 100.0));
  }
}
