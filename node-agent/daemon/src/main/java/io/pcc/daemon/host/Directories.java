package io.pcc.daemon.host;

import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ELOOP;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Operations on full paths. None looks inside the last component, which may be a mount that this process serves. */
public final class Directories {
  private static final int MAX_LINKS = 40;

  private Directories() {}

  /** Creates the directory and any missing parents. */
  public static void make(BytePath path) throws ErrnoException {
    BytePath at = BytePath.of("/");
    for (BytePath name : path.names()) {
      try (Descriptor parent = Descriptor.open(at, O_PATH)) {
        at = at.resolve(name);
        Entries.makeDirectory(parent, name, 0750);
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
      Entries.removeDirectory(parent, path.name());
    } catch (ErrnoException e) {
      if (!e.is(ENOENT)) {
        throw e;
      }
    }
  }

  /** The topmost mount at exactly this path, which must contain no symbolic link. */
  public static Optional<Mount> mountAt(BytePath path) throws ErrnoException {
    return Optional.of(Mount.holding(path)).filter(mount -> mount.point().equals(path));
  }

  /** Lazily unmounts every mount at the path. Open files keep working. */
  public static void unmount(BytePath path) throws ErrnoException {
    for (Optional<Mount> top = mountAt(path); top.isPresent(); top = mountAt(path)) {
      top.get().unmount(true);
    }
  }

  /** Follows every symbolic link, even a dangling one. */
  public static BytePath resolve(BytePath path) throws ErrnoException {
    BytePath at = BytePath.of("/");
    Deque<BytePath> left = new ArrayDeque<>(path.names());
    for (int links = 0; !left.isEmpty(); ) {
      BytePath name = left.removeFirst();
      BytePath target = name.isDots() ? null : linkAt(at, name);
      if (target == null) {
        at = name.equals(BytePath.DOT) ? at : name.isDots() ? at.parent() : at.resolve(name);
      } else if (++links > MAX_LINKS) {
        throw new ErrnoException(ELOOP);
      } else {
        at = target.isAbsolute() ? BytePath.of("/") : at;
        target.names().reversed().forEach(left::addFirst);
      }
    }
    return at;
  }

  private static @Nullable BytePath linkAt(BytePath directory, BytePath name)
      throws ErrnoException {
    try (Descriptor parent = Descriptor.open(directory, O_PATH);
        Descriptor file = Entries.open(parent, name, O_PATH)) {
      return Entries.readLink(file);
    } catch (ErrnoException e) {
      if (e.is(ENOENT, EINVAL)) {
        return null;
      }
      throw e;
    }
  }
}
