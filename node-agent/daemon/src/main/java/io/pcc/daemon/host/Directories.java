package io.pcc.daemon.host;

import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ELOOP;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Operations on full paths. None looks inside the last component, which may be a mount that this
 * process serves.
 */
public final class Directories {
  private static final int MAX_LINKS = 40;

  private Directories() {}

  /** Creates the directory and any missing parents. */
  public static void make(BytePath path) throws ErrnoException {
    BytePath current = BytePath.of("/");
    for (BytePath name : path.names()) {
      try (Descriptor parent = Descriptor.open(current, O_PATH)) {
        current = current.resolve(name);
        DirectoryOps.makeDirectory(parent, name, 0750);
      } catch (ErrnoException e) {
        if (!e.is(EEXIST)) {
          throw e;
        }
      }
    }
  }

  /** Removes an empty directory. Succeeds if it is missing. */
  public static void remove(BytePath path) throws ErrnoException {
    try (Descriptor parent = Descriptor.open(path.parent(), O_PATH)) {
      DirectoryOps.removeDirectory(parent, path.name());
    } catch (ErrnoException e) {
      if (!e.is(ENOENT)) {
        throw e;
      }
    }
  }

  /** The topmost mount at exactly this path, which must contain no symbolic link. */
  public static Optional<Mount> mountAt(BytePath path) throws ErrnoException {
    return Optional.of(Mount.containing(path)).filter(mount -> mount.point().equals(path));
  }

  /** Lazily unmounts every mount at the path. Open files keep working. */
  public static void unmount(BytePath path) throws ErrnoException {
    for (Optional<Mount> top = mountAt(path); top.isPresent(); top = mountAt(path)) {
      top.get().unmount(true);
    }
  }

  /** Follows every symbolic link, even a dangling one. */
  public static BytePath resolve(BytePath path) throws ErrnoException {
    BytePath current = BytePath.of("/");
    Deque<BytePath> remaining = new ArrayDeque<>(path.names());
    for (int links = 0; !remaining.isEmpty(); ) {
      BytePath name = remaining.removeFirst();
      BytePath target = name.isDotOrDotDot() ? null : linkAt(current, name);
      if (target == null) {
        current =
            name.equals(BytePath.DOT)
                ? current
                : name.isDotOrDotDot() ? current.parent() : current.resolve(name);
      } else if (++links > MAX_LINKS) {
        throw new ErrnoException(ELOOP);
      } else {
        current = target.isAbsolute() ? BytePath.of("/") : current;
        target.names().reversed().forEach(remaining::addFirst);
      }
    }
    return current;
  }

  private static @Nullable BytePath linkAt(BytePath directory, BytePath name)
      throws ErrnoException {
    try (Descriptor parent = Descriptor.open(directory, O_PATH);
        Descriptor file = DirectoryOps.open(parent, name, O_PATH)) {
      return DirectoryOps.readLink(file);
    } catch (ErrnoException e) {
      if (e.is(ENOENT, EINVAL)) {
        return null;
      }
      throw e;
    }
  }
}
