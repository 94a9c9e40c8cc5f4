package io.pcc.fuse.sys;

import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.lang.foreign.MemorySegment;

/** A file system's totals. Blocks are counted in units of {@code blockSize}. */
public record FileSystemStat(
    long blockSize,
    long blocks,
    long freeBlocks,
    long availableBlocks,
    long inodes,
    long freeInodes,
    int maxNameLength) {

  public static FileSystemStat of(Descriptor file) throws ErrnoException {
    if (file.isRemote()) {
      return new FileSystemStat(4096, 0, 0, 0, 0, 0, 255);
    }
    MemorySegment statfs = Scratch.struct(120);
    Syscall.FSTATFS.call(file.fd(), statfs.address());
    long fragmentSize = statfs.getAtIndex(JAVA_LONG, 9);
    return new FileSystemStat(
        fragmentSize > 0 ? fragmentSize : statfs.getAtIndex(JAVA_LONG, 1),
        statfs.getAtIndex(JAVA_LONG, 2),
        statfs.getAtIndex(JAVA_LONG, 3),
        statfs.getAtIndex(JAVA_LONG, 4),
        statfs.getAtIndex(JAVA_LONG, 5),
        statfs.getAtIndex(JAVA_LONG, 6),
        (int) statfs.getAtIndex(JAVA_LONG, 8));
  }

  public long availableBytes() {
    return availableBlocks * blockSize;
  }
}
