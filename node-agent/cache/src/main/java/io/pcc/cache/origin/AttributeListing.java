package io.pcc.cache.origin;

import static io.pcc.fuse.sys.Errno.ENODATA;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.S_IFREG;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.PageCache;
import io.pcc.time.Clock;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;

/**
 * Stats the regular files of a directory with the round trips of one listing, at an origin that
 * {@linkplain Origin#listsAttributes allows} that.
 *
 * <p>An NFS client uses READDIRPLUS throughout a read from offset 0, and refreshes each file's
 * attributes from it; an entry that had none has no type. MooseFS serves a thread's lookups from
 * the listing that the thread has open.
 */
public final class AttributeListing {
  /** One file, and which of the requested xattrs it lacks. */
  public record Entry(BytePath name, OriginStat observed, List<BytePath> absentXattrs) {}

  /** {@code entries} is empty if the directory has more files than the caller wanted. */
  public record Result(int files, List<Entry> entries) {}

  private static final int BYTES_PER_DIRENT = 32;
  private static final int MIN_FILES = 1 << 10;
  private static final int MAX_FILES = 1 << 15;

  private final Origin origin;
  private final Clock clock;

  public AttributeListing(Origin origin, Clock clock) {
    this.origin = origin;
    this.clock = clock;
  }

  /**
   * Lists the first {@value #MAX_FILES} files at most, and checks which of the xattrs each lacks.
   */
  public Result read(
      Descriptor directory, BytePath path, Credentials caller, List<BytePath> xattrs, int maxFiles)
      throws ErrnoException {
    return origin
        .originExecutor()
        .list(() -> caller.call(() -> read(directory, path, xattrs, maxFiles)));
  }

  private Result read(Descriptor directory, BytePath path, List<BytePath> xattrs, int maxFiles)
      throws ErrnoException {
    long listedAt = clock.nanoTime();
    try (DirectoryReader reader = new DirectoryReader(directory.reopen(O_RDONLY | O_DIRECTORY))) {
      List<BytePath> names = files(reader, maxFiles);
      List<Entry> entries = new ArrayList<>();
      for (BytePath name : names.size() > maxFiles ? List.<BytePath>of() : names) {
        Supplier<BytePath> filePath = () -> path.resolve(name);
        try (Descriptor file = DirectoryOps.open(directory, name, O_PATH)) {
          OriginStat observed =
              origin.isNfs()
                  ? origin.observeCached(file, filePath, listedAt)
                  : origin.observeListed(file, filePath, listedAt);
          entries.add(
              new Entry(
                  name, observed, xattrs.stream().filter(xattr -> lacks(file, xattr)).toList()));
        } catch (ErrnoException e) {
          // A lookup of the name gets the error, if anything wants that file.
        }
      }
      return new Result(names.size(), entries);
    }
  }

  /** Reads somewhat past the wanted number, to learn that there are more. */
  private List<BytePath> files(DirectoryReader reader, int wanted) throws ErrnoException {
    int limit = Math.clamp(4L * wanted, MIN_FILES, MAX_FILES);
    List<DirectoryReader.Dirent> dirents = new ArrayList<>();
    if (origin.isNfs()) {
      PageCache.drop(reader.directory()); // or the client would list the directory from its cache
      // Only one read: a later one may omit the attributes.
      dirents.addAll(reader.readOnce(limit * BYTES_PER_DIRENT));
    } else {
      for (DirectoryReader.Dirent next = reader.next();
          next != null && dirents.size() < limit;
          next = reader.next()) {
        dirents.add(next);
      }
    }
    return dirents.stream()
        .filter(dirent -> dirent.type() == S_IFREG)
        .map(DirectoryReader.Dirent::name)
        .toList();
  }

  private static boolean lacks(Descriptor file, BytePath xattr) {
    try {
      var _ = Metadata.getXattr(file, xattr);
      return false;
    } catch (ErrnoException e) {
      return e.is(ENODATA, EOPNOTSUPP);
    }
  }
}
