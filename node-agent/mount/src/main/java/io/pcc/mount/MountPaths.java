package io.pcc.mount;

import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;

/**
 * A mount's directories, checked for overlap. Creates the missing ones, and can remove them again.
 */
final class MountPaths {
  final BytePath origin;
  final BytePath mountPoint;
  final List<BytePath> caches = new ArrayList<>();
  private final ArrayDeque<BytePath> created = new ArrayDeque<>();

  MountPaths(MountSpec options) throws CommandException {
    boolean local = options.objects() == null;
    origin =
        !local
            ? options.origin()
            : CommandException.of(
                "cannot open the origin " + options.origin(),
                () -> {
                  try (Descriptor directory =
                      Descriptor.open(options.origin(), O_PATH | O_DIRECTORY)) {
                    return DirectoryOps.pathOf(directory);
                  }
                });
    mountPoint =
        CommandException.of(
            "cannot use the mount point " + options.mountPoint(),
            () -> resolve(options.mountPoint()));
    List<Mount> table = CommandException.of("cannot read the mount table", Mount::table);
    for (BytePath given : options.cache().paths()) {
      BytePath cache = resolveCache(given);
      if (local) {
        requireOutside("the cache", cache, "the origin", origin, table);
      }
      requireOutside("the cache", cache, "the mount point", mountPoint, table);
      requireOutside("the mount point", mountPoint, "the cache", cache, table);
      if (local) {
        requireOutside("the origin", origin, "the cache", cache, table);
      }
      for (BytePath other : caches) {
        requireOutside("the cache", cache, "the cache", other, table);
        requireOutside("the cache", other, "the cache", cache, table);
      }
      caches.add(cache);
    }
    if (local) {
      requireOutside("the mount point", mountPoint, "the origin", origin, table);
      requireOutside("the origin", origin, "the mount point", mountPoint, table);
    }
  }

  /** Ensures that the mount point is an empty directory with nothing mounted on it. */
  void prepareMountPoint() throws CommandException {
    CommandException.run(
        "cannot use the mount point " + mountPoint,
        () -> {
          Mount mount = Mount.containing(mountPoint);
          if (mount.point().equals(mountPoint)) {
            if (!RunDirectory.isAbandoned(mount)) {
              throw new ErrnoException(
                  EBUSY,
                  "it is busy: "
                      + mount.source()
                      + " ("
                      + BytePath.printable(mount.type())
                      + ") is already mounted there");
            }
            RunDirectory.removeAbandoned(mount);
          }
          createDirectories(mountPoint);
          try (Descriptor directory = Descriptor.open(mountPoint, O_PATH | O_DIRECTORY)) {
            if (!DirectoryReader.names(directory).isEmpty()) {
              throw new ErrnoException(EBUSY, "it is not empty, and a mount would hide its files");
            }
          }
        });
  }

  /** Removes the directories that this object created, if they are still empty. */
  void removeCreated() {
    for (BytePath path : created) {
      try (Descriptor parent = Descriptor.open(path.parent(), O_PATH)) {
        DirectoryOps.removeDirectory(parent, path.name());
      } catch (ErrnoException inUse) {
        // The directory is in use, so it stays.
      }
    }
  }

  /** A path on a broken disk is returned unresolved, and fails when it is claimed. */
  private static BytePath resolveCache(BytePath path) throws CommandException {
    try {
      return resolve(path);
    } catch (ErrnoException e) {
      if (path.isAbsolute() && CacheClaims.isDiskFault(e)) {
        return path;
      }
      throw new CommandException("cannot use the cache " + path + ": " + e.getMessage());
    }
  }

  /** The canonical path of a directory that may not exist yet. */
  private static BytePath resolve(BytePath path) throws ErrnoException {
    try (Descriptor directory = Descriptor.open(path, O_PATH | O_DIRECTORY)) {
      return DirectoryOps.pathOf(directory);
    } catch (ErrnoException e) {
      List<BytePath> names = path.names();
      if (!e.is(ENOENT) || names.isEmpty() || names.getLast().isDotOrDotDot()) {
        throw e;
      }
      return resolve(path.containingDirectory()).resolve(names.getLast());
    }
  }

  void createDirectories(BytePath path) throws ErrnoException {
    BytePath current = BytePath.of("/");
    for (BytePath name : path.names()) {
      try (Descriptor parent = Descriptor.open(current, O_PATH)) {
        current = current.resolve(name);
        DirectoryOps.makeDirectory(parent, name, 0755);
        created.push(current);
      } catch (ErrnoException e) {
        if (!e.is(EEXIST)) {
          throw e;
        }
      }
    }
  }

  private static void requireOutside(
      String innerRole, BytePath inner, String outerRole, BytePath outer, List<Mount> table)
      throws CommandException {
    Mount innerMount =
        CommandException.of("cannot place " + innerRole, () -> Mount.containing(inner, table));
    Mount outerMount =
        CommandException.of("cannot place " + outerRole, () -> Mount.containing(outer, table));
    // A bind mount gives one directory two paths.
    boolean throughBindMount =
        innerMount.device().equals(outerMount.device())
            && innerMount
                .inFileSystem(inner)
                .relativeTo(outerMount.inFileSystem(outer))
                .isPresent();
    if (inner.relativeTo(outer).isPresent() || throughBindMount) {
      throw new CommandException(
          innerRole
              + " "
              + inner
              + (inner.equals(outer) ? " is also " : " is inside ")
              + outerRole
              + " "
              + outer
              + "; keep them apart");
    }
  }
}
