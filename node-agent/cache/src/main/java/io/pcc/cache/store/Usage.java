package io.pcc.cache.store;

/**
 * The space that copies use.
 *
 * @param diskBytes allocated on the cache disk, or reserved for a fetch
 * @param dataBytes the file data in the copies, excluding holes
 * @param unevictableBytes the disk bytes that eviction may not free
 */
public record Usage(
    long files,
    long diskBytes,
    long dataBytes,
    long unevictableBytes,
    long pinnedBytes,
    long dirtyFiles,
    long dirtyBytes) {
  public static final Usage NONE = new Usage(0, 0, 0, 0, 0, 0, 0);

  public Usage plus(Usage other) {
    return plus(other, 1);
  }

  Usage plus(Usage other, int sign) {
    return new Usage(
        files + sign * other.files,
        diskBytes + sign * other.diskBytes,
        dataBytes + sign * other.dataBytes,
        unevictableBytes + sign * other.unevictableBytes,
        pinnedBytes + sign * other.pinnedBytes,
        dirtyFiles + sign * other.dirtyFiles,
        dirtyBytes + sign * other.dirtyBytes);
  }
}
