package io.pcc.cli.bench;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENODEV;

import io.pcc.cli.bench.BenchTarget.Kind;
import io.pcc.cli.client.MountedPath;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import io.pcc.mount.CommandException;
import io.pcc.mount.ControlCodec;
import io.pcc.proto.control.CacheDisk;
import io.pcc.proto.control.Stats;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Finds the baselines that a mount is compared with, or notes why one is unavailable. */
record BaselineFinder(Stats stats, ScratchSpace scratchSpace, Report report) {
  /**
   * Creates a scratch directory on a cache disk: in the given directory, or else beside a cache
   * directory.
   */
  Optional<BenchTarget> disk(@Nullable BytePath given) throws CommandException {
    if (given != null) {
      return Optional.of(CommandException.of("--disk " + given, () -> createOnDisk(given)));
    }
    String cause = "none is usable";
    for (BytePath cache : caches()) {
      try {
        return Optional.of(createOnDisk(cache.parent()));
      } catch (ErrnoException e) {
        cause = cache.parent() + ": " + e.getMessage();
      }
    }
    report.note(
        "The bare disk is left out (" + cause + "). Give --disk a directory of yours on it.");
    return Optional.empty();
  }

  /**
   * The origin directory behind a directory of the mount, or a new subdirectory of it if one is
   * named.
   */
  Optional<BenchTarget> origin(BenchTarget mount, Optional<BytePath> subdirectory)
      throws CommandException {
    BytePath root = ControlCodec.path(stats.getOrigin());
    if (!root.isAbsolute()) {
      report.note("The origin is left out, since it is no directory.");
      return Optional.empty();
    }
    BytePath path = root.resolve(MountedPath.of(mount.path()).relative());
    try {
      BenchTarget origin = scratchSpace.openExisting(Kind.ORIGIN, path);
      return Optional.of(
          subdirectory.isEmpty() ? origin : scratchSpace.create(origin, subdirectory.get()));
    } catch (ErrnoException e) {
      report.note("The origin is left out (" + path + ": " + e.getMessage() + ").");
      return Optional.empty();
    }
  }

  private BenchTarget createOnDisk(BytePath path) throws ErrnoException {
    BenchTarget parent = scratchSpace.openExisting(Kind.DISK, path);
    boolean onCacheDisk = false;
    for (BytePath cache : caches()) {
      if (parent.path().relativeTo(cache).isPresent()) {
        throw new ErrnoException(EINVAL, "it is in the cache directory");
      }
      onCacheDisk |= isOnDiskOf(parent, cache);
    }
    if (!onCacheDisk) {
      throw new ErrnoException(ENODEV, "it is not on a cache disk");
    }
    return scratchSpace.create(parent, ScratchSpace.randomName());
  }

  /** Uses the mount table, since the caller may have no access to the cache directory. */
  private static boolean isOnDiskOf(BenchTarget directory, BytePath cache) throws ErrnoException {
    return Mount.containing(directory.path()).device().equals(Mount.containing(cache).device());
  }

  private List<BytePath> caches() {
    return stats.getDisksList().stream()
        .filter(CacheDisk::getUsable)
        .map(disk -> ControlCodec.path(disk.getPath()))
        .toList();
  }
}
