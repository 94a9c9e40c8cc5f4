package io.pcc.cli.bench;

import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.mount.Messages;
import io.pcc.proto.control.CacheDisk;
import io.pcc.proto.control.Stats;

/** How much a run can add to a cache without causing evictions. */
final class Room {
  private static final double HIGH_WATERMARK = 0.9;

  /** The copy, its writer's headroom, the bare disk's file, and possibly the origin's. */
  private static final int TIMES_ON_DISK = 4;

  private Room() {}

  /** A file may be placed on any disk, so the fullest disk sets the limit. */
  static long of(Stats stats) {
    long room = below(stats.getCapacityBytes(), stats.getUsedBytes());
    for (CacheDisk disk : stats.getDisksList()) {
      if (disk.getUsable()) {
        room = Math.min(room, below(obtainable(disk), disk.getUsedBytes()) / TIMES_ON_DISK);
      }
    }
    return room;
  }

  private static long obtainable(CacheDisk disk) {
    try (Descriptor directory = Descriptor.open(Messages.path(disk.getPath()), O_PATH)) {
      return FileSystemStat.of(directory).availableBytes() + disk.getUsedBytes();
    } catch (ErrnoException outOfReach) {
      return disk.getCapacityBytes();
    }
  }

  private static long below(long capacity, long used) {
    return Math.max(0, (long) (capacity * HIGH_WATERMARK) - used);
  }
}
