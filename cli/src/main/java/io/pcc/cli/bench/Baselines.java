package io.pcc.cli.bench;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENODEV;

import io.pcc.cli.bench.Subject.Kind;
import io.pcc.cli.client.MountedPath;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import io.pcc.mount.Failure;
import io.pcc.mount.Messages;
import io.pcc.proto.control.CacheDisk;
import io.pcc.proto.control.Stats;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Finds the baselines that a mount is compared with, or notes why one is unavailable. */
record Baselines(Stats stats, Scratch scratch, Report report) {
  /** Creates a scratch directory on a cache disk: in the given directory, or else beside a cache directory. */
  Optional<Subject> disk(@Nullable BytePath given) throws Failure {
    if (given != null) {
      return Optional.of(Failure.of("--disk " + given, () -> makeOnDisk(given)));
    }
    String cause = "none is usable";
    for (BytePath cache : caches()) {
      try {
        return Optional.of(makeOnDisk(cache.parent()));
      } catch (ErrnoException e) {
        cause = cache.parent() + ": " + e.getMessage();
      }
    }
    report.note(
        "The bare disk is left out (" + cause + "). Give --disk a directory of yours on it.");
    return Optional.empty();
  }

  /** The origin directory behind a directory of the mount, or a new subdirectory of it if one is named. */
  Optional<Subject> origin(Subject mount, Optional<BytePath> toMake) throws Failure {
    BytePath top = Messages.path(stats.getOrigin());
    if (!top.isAbsolute()) {
      report.note("The origin is left out, since it is no directory.");
      return Optional.empty();
    }
    BytePath path = top.resolve(MountedPath.of(mount.path()).relative());
    try {
      Subject origin = scratch.enter(Kind.ORIGIN, path);
      return Optional.of(toMake.isEmpty() ? origin : scratch.make(origin, toMake.get()));
    } catch (ErrnoException e) {
      report.note("The origin is left out (" + path + ": " + e.getMessage() + ").");
      return Optional.empty();
    }
  }

  private Subject makeOnDisk(BytePath path) throws ErrnoException {
    Subject parent = scratch.enter(Kind.DISK, path);
    boolean onCacheDisk = false;
    for (BytePath cache : caches()) {
      if (parent.path().under(cache).isPresent()) {
        throw new ErrnoException(EINVAL, "it is in the cache directory");
      }
      onCacheDisk |= isOnDiskOf(parent, cache);
    }
    if (!onCacheDisk) {
      throw new ErrnoException(ENODEV, "it is not on a cache disk");
    }
    return scratch.make(parent, Scratch.freshName());
  }

  /** Uses the mount table, since the caller may have no access to the cache directory. */
  private static boolean isOnDiskOf(Subject directory, BytePath cache) throws ErrnoException {
    return Mount.holding(directory.path()).device().equals(Mount.holding(cache).device());
  }

  private List<BytePath> caches() {
    return stats.getDisksList().stream()
        .filter(CacheDisk::getUsable)
        .map(disk -> Messages.path(disk.getPath()))
        .toList();
  }
}
