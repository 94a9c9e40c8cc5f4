package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.lang.foreign.MemorySegment;
import java.time.Instant;
import java.util.HexFormat;
import java.util.Optional;

/** A directory's birth time, and the UUID of its file system. */
public final class FileSystemIdentity {
  private static final int STATX_BTIME = 0x800;
  private static final long XFS_IOC_FSGEOMETRY_V1 = 0x80705864L;
  private static final long BTRFS_IOC_FS_INFO = 0x8400941FL;
  private static final int UUID_BYTES = 16;

  private FileSystemIdentity() {}

  /** Empty if the file system doesn't record birth times. */
  public static Optional<Instant> birthTime(Descriptor file) throws ErrnoException {
    MemorySegment statx = Scratch.struct(256);
    Syscall.STATX.call(
        file.fd(),
        Scratch.path(BytePath.EMPTY),
        Syscall.AT_EMPTY_PATH,
        STATX_BTIME,
        statx.address());
    long seconds = statx.get(JAVA_LONG, 80);
    return (statx.get(JAVA_INT, 0) & STATX_BTIME) == 0 || seconds <= 0
        ? Optional.empty()
        : Optional.of(Stat.time(seconds, statx.get(JAVA_INT, 88)));
  }

  /**
   * The UUID in hex, or for ext4 the 64 bits that it is folded to. {@code f_fsid} is reliable only
   * on ext4: on XFS, for example, it is the device number.
   *
   * @param type the file system type, as in the mount table
   */
  public static Optional<String> uuid(Descriptor directory, String type) throws ErrnoException {
    return switch (type) {
      case "ext2", "ext3", "ext4" -> {
        MemorySegment statfs = Scratch.struct(120);
        Syscall.FSTATFS.call(directory.fd(), statfs.address());
        yield unlessZero(statfs.asSlice(56, Long.BYTES));
      }
      case "xfs" -> unlessZero(ioctl(directory, XFS_IOC_FSGEOMETRY_V1).asSlice(64, UUID_BYTES));
      case "btrfs" -> unlessZero(ioctl(directory, BTRFS_IOC_FS_INFO).asSlice(16, UUID_BYTES));
      default -> Optional.empty();
    };
  }

  private static MemorySegment ioctl(Descriptor directory, long request) throws ErrnoException {
    try (Descriptor readable = directory.reopen(O_RDONLY | O_DIRECTORY)) {
      MemorySegment result = Scratch.struct(1024);
      readable.ioctl(request, result);
      return result;
    }
  }

  private static Optional<String> unlessZero(MemorySegment bytes) {
    return Optional.of(HexFormat.of().formatHex(bytes.toArray(JAVA_BYTE)))
        .filter(hex -> hex.chars().anyMatch(digit -> digit != '0'));
  }
}
