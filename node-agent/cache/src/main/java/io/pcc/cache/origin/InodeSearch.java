package io.pcc.cache.origin;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.ELOOP;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ENOTDIR;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.S_IFDIR;
import static io.pcc.fuse.sys.Posix.S_IFREG;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayDeque;
import java.util.HashSet;
import java.util.Optional;
import java.util.Set;

/**
 * Finds a moved file at an origin that has no working file handles, by the inode numbers in its
 * listings.
 */
public final class InodeSearch {
  /** A file that was deleted is never found, and the origin may hold a billion others. */
  private static final int MAX_NAMES = 100_000;

  private final Origin origin;
  private final FileId wanted;
  private final Credentials caller;
  private final ArrayDeque<BytePath> directories = new ArrayDeque<>();
  private final Set<BytePath> listed = new HashSet<>();
  private int namesLeft = MAX_NAMES;

  public InodeSearch(Origin origin, FileId wanted, Credentials caller) {
    this.origin = origin;
    this.wanted = wanted;
    this.caller = caller;
  }

  /**
   * Searches nearest to the old path first. Returns the file open with {@code O_PATH}, or throws
   * {@code ENOENT}.
   */
  public Descriptor from(BytePath oldPath) throws ErrnoException {
    for (BytePath at = oldPath; !at.isEmpty(); at = at.parent()) {
      directories.add(at.parent());
    }
    while (namesLeft > 0 && !directories.isEmpty()) {
      BytePath directory = directories.remove();
      Optional<BytePath> found =
          listed.add(directory)
              ? origin.originExecutor().list(() -> list(directory))
              : Optional.empty();
      if (found.isPresent()) {
        return origin.walk(found.get(), caller);
      }
    }
    throw new ErrnoException(ENOENT);
  }

  private Optional<BytePath> list(BytePath path) throws ErrnoException {
    try (Descriptor directory = origin.walk(path, caller);
        DirectoryReader reader =
            new DirectoryReader(
                OriginAccess.reopenAsCallerOrAgent(directory, O_RDONLY | O_DIRECTORY, caller))) {
      for (DirectoryReader.Dirent dirent = reader.next();
          dirent != null && namesLeft-- > 0;
          dirent = reader.next()) {
        if (dirent.type() == S_IFDIR && !dirent.name().isDotOrDotDot()) {
          directories.add(path.resolve(dirent.name()));
        } else if (Origin.idOfInode(S_IFREG, 0, dirent.inode()).equals(wanted)) {
          return Optional.of(path.resolve(dirent.name()));
        }
      }
    } catch (ErrnoException e) {
      if (!e.is(ENOENT, ESTALE, ENOTDIR, ELOOP, EACCES)) {
        throw e;
      }
    }
    return Optional.empty();
  }
}
