package io.pcc.mount;

import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;

/** A mount's directories, checked for overlap. Creates the missing ones, and can remove them again. */
final class Places {
  final BytePath origin;
  final BytePath mountPoint;
  final List<BytePath> caches = new ArrayList<>();
  private final ArrayDeque<BytePath> made = new ArrayDeque<>();

  Places(MountSpec options) throws Failure {
    boolean local = options.objects() == null;
    origin =
        !local
            ? options.origin()
            : Failure.of(
                "cannot open the origin " + options.origin(),
                () -> {
                  try (Descriptor directory =
                      Descriptor.open(options.origin(), O_PATH | O_DIRECTORY)) {
                    return Entries.pathOf(directory);
                  }
                });
    mountPoint =
        Failure.of(
            "cannot use the mount point " + options.mountPoint(),
            () -> resolve(options.mountPoint()));
    List<Mount> table = Failure.of("cannot read the mount table", Mount::table);
    for (BytePath given : options.cache().paths()) {
      BytePath cache = resolveCache(given);
      if (local) {
        refuseInside("the cache", cache, "the origin", origin, table);
      }
      refuseInside("the cache", cache, "the mount point", mountPoint, table);
      refuseInside("the mount point", mountPoint, "the cache", cache, table);
      if (local) {
        refuseInside("the origin", origin, "the cache", cache, table);
      }
      for (BytePath other : caches) {
        refuseInside("the cache", cache, "the cache", other, table);
        refuseInside("the cache", other, "the cache", cache, table);
      }
      caches.add(cache);
    }
    if (local) {
      refuseInside("the mount point", mountPoint, "the origin", origin, table);
      refuseInside("the origin", origin, "the mount point", mountPoint, table);
    }
  }

  /** Ensures that the mount point is an empty directory with nothing mounted on it. */
  void prepareMountPoint() throws Failure {
    Failure.run(
        "cannot use the mount point " + mountPoint,
        () -> {
          Mount mount = Mount.holding(mountPoint);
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
          makeDirectories(mountPoint);
          try (Descriptor directory = Descriptor.open(mountPoint, O_PATH | O_DIRECTORY)) {
            if (!DirectoryReader.names(directory).isEmpty()) {
              throw new ErrnoException(EBUSY, "it is not empty, and a mount would hide its files");
            }
          }
        });
  }

  /** Removes the directories that this object created, if they are still empty. */
  void unmake() {
    for (BytePath path : made) {
      try (Descriptor parent = Descriptor.open(path.parent(), O_PATH)) {
        Entries.removeDirectory(parent, path.name());
      } catch (ErrnoException inUse) {
        // The directory is in use, so it stays.
      }
    }
  }

  /** A path on a broken disk is returned unresolved, and fails when it is claimed. */
  private static BytePath resolveCache(BytePath path) throws Failure {
    try {
      return resolve(path);
    } catch (ErrnoException e) {
      if (path.isAbsolute() && CacheClaims.isFaultOfDisk(e)) {
        return path;
      }
      throw new Failure("cannot use the cache " + path + ": " + e.getMessage());
    }
  }

  /** The canonical path of a directory that may not exist yet. */
  private static BytePath resolve(BytePath path) throws ErrnoException {
    try (Descriptor directory = Descriptor.open(path, O_PATH | O_DIRECTORY)) {
      return Entries.pathOf(directory);
    } catch (ErrnoException e) {
      List<BytePath> names = path.names();
      if (!e.is(ENOENT) || names.isEmpty() || names.getLast().isDots()) {
        throw e;
      }
      return resolve(path.above()).resolve(names.getLast());
    }
  }

  void makeDirectories(BytePath path) throws ErrnoException {
    BytePath at = BytePath.of("/");
    for (BytePath name : path.names()) {
      try (Descriptor parent = Descriptor.open(at, O_PATH)) {
        at = at.resolve(name);
        Entries.makeDirectory(parent, name, 0755);
        made.push(at);
      } catch (ErrnoException e) {
        if (!e.is(EEXIST)) {
          throw e;
        }
      }
    }
  }

  private static void refuseInside(
      String innerRole, BytePath inner, String outerRole, BytePath outer, List<Mount> table)
      throws Failure {
    Mount innerMount = Failure.of("cannot place " + innerRole, () -> Mount.holding(inner, table));
    Mount outerMount = Failure.of("cannot place " + outerRole, () -> Mount.holding(outer, table));
    // A bind mount gives one directory two paths.
    boolean throughBindMount =
        innerMount.device().equals(outerMount.device())
            && innerMount.inFileSystem(inner).under(outerMount.inFileSystem(outer)).isPresent();
    if (inner.under(outer).isPresent() || throughBindMount) {
      throw new Failure(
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
