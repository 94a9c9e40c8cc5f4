package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileLocks;
import java.util.HashMap;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * The copies that programs still use across a takeover. A new mount would delete many of them:
 * those that are uncommitted, outdated, or of deleted files.
 */
public final class InheritedCopies {
  private static final Pattern NAME = Pattern.compile("([0-9a-f]{1,16})-\\d+");

  private final Store store;
  private final Map<Long, CopyLocation> partialByNodeId = new HashMap<>();

  private record CopyLocation(Disk disk, BytePath file) {}

  InheritedCopies(Store store) {
    this.store = store;
    for (Disk disk : store.disks()) {
      disk.bestEffort(
          () -> {
            for (BytePath name :
                DirectoryReader.names(disk.directory.area(CacheDirectory.PARTIAL))) {
              Matcher matcher = NAME.matcher(name.text());
              if (matcher.matches()) {
                partialByNodeId.put(
                    Long.parseUnsignedLong(matcher.group(1), 16),
                    new CopyLocation(disk, CacheDirectory.PARTIAL.resolve(name)));
              }
            }
          });
    }
  }

  static String nameOf(long nodeId, long serial) {
    return Long.toHexString(nodeId) + "-" + serial;
  }

  /**
   * The inode's uncommitted copy, if it is known to be complete: the kernel has it open, or its
   * record was written when the file was deleted. Unless the file is deleted, the copy is returned
   * as outdated.
   *
   * @param retired whether the inode has lost its file id
   */
  public @Nullable Copy partial(long nodeId, FileId id, boolean retired) throws ErrnoException {
    CopyLocation location = partialByNodeId.get(nodeId);
    if (location == null) {
      return null;
    }
    Copy copy =
        retired
            ? location
                .disk
                .read(id, Copy.Area.PARTIAL, location.file)
                .filter(Copy::isComplete)
                .orElse(null)
            : null;
    if (copy == null && isInUse(location)) {
      copy =
          new Copy(id, Copy.Area.PARTIAL, location.file, Version.NONE, new CopyState.Outdated())
              .on(location.disk);
    }
    if (copy != null) {
      if (retired) {
        copy.become(copy.state().unlinked());
      }
      copy.racyBlocks = null;
      copy.updateUsage();
    }
    return copy;
  }

  /** The committed copy that passthrough handles use. An invalid one is returned as outdated. */
  public @Nullable Copy clean(long nodeId, FileId id) throws ErrnoException {
    BytePath file = CacheDirectory.cleanFile(id);
    Copy copy = null;
    for (Disk disk : store.disks()) {
      try {
        Copy found = disk.read(id, Copy.Area.CLEAN, file).filter(Copy::isComplete).orElse(null);
        // A disk that had failed for a while may have another copy, which nobody has open.
        if (found != null && (copy == null || isInUse(new CopyLocation(disk, file)))) {
          copy = found;
        }
      } catch (ErrnoException e) {
        disk.health().report(e);
      }
    }
    if (copy != null) {
      copy.nodeId = nodeId;
      boolean valid = copy.disk().isValid(copy);
      Disk.adopt(copy);
      if (!valid) {
        copy.markOutdated();
      }
    }
    return copy;
  }

  private static boolean isInUse(CopyLocation location) throws ErrnoException {
    try (Descriptor file = DirectoryOps.open(location.disk.root, location.file, O_RDONLY)) {
      return FileLocks.hasOtherUsers(file);
    } catch (ErrnoException e) {
      if (e.is(EINVAL)) {
        return false;
      } // with no kernel leases there is no passthrough
      throw e;
    }
  }
}
