package io.pcc.cli.bench;

import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.mount.ControlCodec;
import io.pcc.proto.control.CacheDisk;
import io.pcc.proto.control.Stats;

/** How much a run can add to a cache without causing evictions. */
final class SpaceBudget {
  private static final double HIGH_WATERMARK = 0.9;

  /** The copy, its writer's headroom, the bare disk's file, and possibly the origin's. */
  private static final int SPACE_AMPLIFICATION = 4;

  private SpaceBudget() {}

  /** A file may be placed on any disk, so the fullest disk sets the limit. */
  static long of(Stats stats) {
    long available = belowWatermark(stats.getCapacityBytes(), stats.getUsedBytes());
    for (CacheDisk disk : stats.getDisksList()) {
      if (disk.getUsable()) {
        available =
            Math.min(
                available,
                belowWatermark(effectiveCapacity(disk), disk.getUsedBytes()) / SPACE_AMPLIFICATION);
      }
    }
    return available;
  }

  private static long effectiveCapacity(CacheDisk disk) {
    try (Descriptor directory = Descriptor.open(ControlCodec.path(disk.getPath()), O_PATH)) {
      return FileSystemStat.of(directory).availableBytes() + disk.getUsedBytes();
    } catch (ErrnoException inaccessible) {
      return disk.getCapacityBytes();
    }
  }

  private static long belowWatermark(long capacity, long used) {
    return Math.max(0, (long) (capacity * HIGH_WATERMARK) - used);
  }
}
