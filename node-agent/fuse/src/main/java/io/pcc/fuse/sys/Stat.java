package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Posix.S_IFDIR;
import static io.pcc.fuse.sys.Posix.S_IFMT;
import static io.pcc.fuse.sys.Posix.S_IFREG;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.lang.foreign.ValueLayout.JAVA_SHORT;

import java.lang.foreign.MemorySegment;
import java.time.Instant;

/** A file's attributes. Devices are encoded as the kernel's {@code new_encode_dev} does. */
public record Stat(
    int device,
    long inode,
    int mode,
    int links,
    int uid,
    int gid,
    int specialDevice,
    long size,
    long sectors,
    int blockSize,
    Instant atime,
    Instant mtime,
    Instant ctime) {

  static final int BASIC_FIELDS = 0x7FF;

  static Stat of(MemorySegment statx) {
    return new Stat(
        device(statx, 136),
        statx.get(JAVA_LONG, 32),
        Short.toUnsignedInt(statx.get(JAVA_SHORT, 28)),
        statx.get(JAVA_INT, 16),
        statx.get(JAVA_INT, 20),
        statx.get(JAVA_INT, 24),
        device(statx, 128),
        statx.get(JAVA_LONG, 40),
        statx.get(JAVA_LONG, 48),
        statx.get(JAVA_INT, 4),
        time(statx, 64),
        time(statx, 112),
        time(statx, 96));
  }

  /** From a {@code struct stat}. */
  static Stat ofLegacy(MemorySegment stat) {
    return new Stat(
        (int) stat.get(JAVA_LONG, 0),
        stat.get(JAVA_LONG, 8),
        stat.get(JAVA_INT, 24),
        (int) stat.get(JAVA_LONG, 16),
        stat.get(JAVA_INT, 28),
        stat.get(JAVA_INT, 32),
        (int) stat.get(JAVA_LONG, 40),
        stat.get(JAVA_LONG, 48),
        stat.get(JAVA_LONG, 64),
        (int) stat.get(JAVA_LONG, 56),
        time(stat, 72),
        time(stat, 88),
        time(stat, 104));
  }

  /** A time from the kernel, whose range is wider than an {@link Instant}'s. */
  public static Instant time(long seconds, int nanos) {
    return Instant.ofEpochSecond(
        Math.clamp(seconds, Instant.MIN.getEpochSecond(), Instant.MAX.getEpochSecond()),
        Math.clamp(nanos, 0, 999_999_999));
  }

  /** The device as major:minor, as in the mount table. */
  public String deviceName() {
    return ((device >>> 8) & 0xFFF) + ":" + ((device & 0xFF) | ((device >>> 12) & 0xFFF00));
  }

  public int type() {
    return mode & S_IFMT;
  }

  public boolean isDirectory() {
    return type() == S_IFDIR;
  }

  public boolean isRegular() {
    return type() == S_IFREG;
  }

  public boolean isSameFile(Stat other) {
    return device == other.device && inode == other.inode;
  }

  public long allocatedBytes() {
    return sectors * 512;
  }

  public Stat withIdentity(long inode, int links) {
    return new Stat(
        device,
        inode,
        mode,
        links,
        uid,
        gid,
        specialDevice,
        size,
        sectors,
        blockSize,
        atime,
        mtime,
        ctime);
  }

  public Stat withContent(long size, long sectors, Instant mtime, Instant ctime) {
    return new Stat(
        device,
        inode,
        mode,
        links,
        uid,
        gid,
        specialDevice,
        size,
        sectors,
        blockSize,
        atime,
        mtime,
        ctime);
  }

  private static Instant time(MemorySegment statx, long offset) {
    return time(statx.get(JAVA_LONG, offset), statx.get(JAVA_INT, offset + 8));
  }

  private static int device(MemorySegment statx, long offset) {
    int major = statx.get(JAVA_INT, offset);
    int minor = statx.get(JAVA_INT, offset + 4);
    return (minor & 0xFF) | (major << 8) | ((minor & ~0xFF) << 12);
  }
}
