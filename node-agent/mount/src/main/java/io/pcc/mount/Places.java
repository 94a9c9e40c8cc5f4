package io.pcc.mount;

import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.cache.origin.Origin;
import io.pcc.cache.store.CacheDirectory;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import java.util.ArrayDeque;
import java.util.List;

/**
 * The three directories of a mount, checked against each other. It makes the missing ones, and can
 * unmake them.
 */
final class Places {
  final BytePath origin;
  final BytePath mountPoint;
  final BytePath cache;
  private final ArrayDeque<BytePath> made = new ArrayDeque<>();

  Places(MountSpec options) throws Failure {
    origin =
        Failure.of(
            "cannot open the origin " + options.origin(),
            () -> {
              try (Descriptor directory = Descriptor.open(options.origin(), O_PATH | O_DIRECTORY)) {
                return Entries.pathOf(directory);
              }
            });
    mountPoint =
        Failure.of(
            "cannot use the mount point " + options.mountPoint(),
            () -> resolve(options.mountPoint()));
    cache = Failure.of("cannot use the cache " + options.cache(), () -> resolve(options.cache()));
    List<Mount> table = Failure.of("cannot read the mount table", Mount::table);
    refuseInside("the cache", cache, "the origin", origin, table);
    refuseInside("the cache", cache, "the mount point", mountPoint, table);
    refuseInside("the mount point", mountPoint, "the origin", origin, table);
    refuseInside("the mount point", mountPoint, "the cache", cache, table);
    refuseInside("the origin", origin, "the mount point", mountPoint, table);
    refuseInside("the origin", origin, "the cache", cache, table);
  }

  /** Leaves the mount point an empty directory with nothing mounted on it. */
  void prepareMountPoint() throws Failure {
    Failure.of(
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
          return mountPoint;
        });
  }

  CacheDirectory claimCache(Origin forOrigin) throws Failure {
    String fingerprint = Failure.of("cannot read the origin " + origin, forOrigin::fingerprint);
    return Failure.of(
        "cannot use the cache " + cache,
        () -> {
          makeDirectories(cache);
          return CacheDirectory.claim(cache, fingerprint);
        });
  }

  /** Removes the directories that were made here, if they are still empty. */
  void unmake() {
    for (BytePath path : made) {
      try (Descriptor parent = Descriptor.open(path.parent(), O_PATH)) {
        Entries.removeDirectory(parent, path.name());
      } catch (ErrnoException inUse) {
        // Then it is somebody's, and stays.
      }
    }
  }

  /** The absolute path with no symbolic link, of a directory that may not exist yet. */
  private static BytePath resolve(BytePath path) throws ErrnoException {
    try (Descriptor directory = Descriptor.open(path, O_PATH | O_DIRECTORY)) {
      return Entries.pathOf(directory);
    } catch (ErrnoException e) {
      List<BytePath> names = path.names();
      if (!e.is(ENOENT) || names.isEmpty() || names.getLast().isDots()) {
        throw e;
      }
      BytePath parent =
          names.subList(0, names.size() - 1).stream()
              .reduce(path.isAbsolute() ? BytePath.of("/") : BytePath.DOT, BytePath::resolve);
      return resolve(parent).resolve(names.getLast());
    }
  }

  private void makeDirectories(BytePath path) throws ErrnoException {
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
