package io.pcc.mount;

import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Mount;
import io.pcc.fuse.sys.Stat;
import java.util.Optional;

/**
 * Detects a cache path whose disk isn't mounted, where a cache would fill the underlying disk. The
 * directory under the disk's mount point gets an xattr, which is visible only while the disk is
 * unmounted.
 */
final class MountGuard {
  private static final BytePath MARK = BytePath.of("trusted.pcc.mount-point");

  private MountGuard() {}

  /**
   * Why the path must not be used, if so. The path contains no symbolic link, and need not exist.
   */
  static Optional<String> missingReason(BytePath path, boolean requireMount) throws ErrnoException {
    BytePath current = BytePath.of("/");
    Stat nearest = null;
    for (BytePath name : path.names()) {
      current = current.resolve(name);
      try (Descriptor directory = Descriptor.open(current, O_PATH)) {
        nearest = directory.stat();
        if (isMarked(directory)) {
          return Optional.of(
              "no disk is mounted on "
                  + current
                  + ", as one was before; if none is meant to be, run 'setfattr -x "
                  + MARK
                  + "' on that directory");
        }
      } catch (ErrnoException e) {
        if (!e.is(ENOENT)) {
          throw e;
        }
        break;
      }
    }
    return requireMount && (nearest == null || nearest.device() == rootDevice())
        ? Optional.of("it is on the root file system, and must be on a disk that is mounted")
        : Optional.empty();
  }

  /** Best effort: the underlying file system may be read-only. */
  static void mark(BytePath path) {
    try {
      Mount disk = Mount.containing(path);
      if (!disk.point().names().isEmpty()) {
        try (Descriptor covered = disk.openCovered()) {
          if (!isMarked(covered)) {
            Metadata.setXattr(covered, MARK, new byte[] {'1'}, 0);
          }
        }
      }
    } catch (ErrnoException e) {
      // Only requireMount guards this path.
    }
  }

  private static boolean isMarked(Descriptor directory) {
    try {
      return Metadata.getXattr(directory, MARK).length > 0;
    } catch (ErrnoException absent) {
      return false;
    }
  }

  /**
   * The host's root device, even for an agent in a container that shares the host's PID namespace.
   */
  private static int rootDevice() throws ErrnoException {
    try (Descriptor root = Descriptor.open(BytePath.of("/proc/1/root"), O_PATH)) {
      return root.stat().device();
    } catch (ErrnoException hidden) {
      try (Descriptor root = Descriptor.open(BytePath.of("/"), O_PATH)) {
        return root.stat().device();
      }
    }
  }
}
