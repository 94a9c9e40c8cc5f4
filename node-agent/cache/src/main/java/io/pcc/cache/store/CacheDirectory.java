package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENODATA;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static io.pcc.fuse.sys.Posix.O_TMPFILE;
import static io.pcc.fuse.sys.Posix.O_TRUNC;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static io.pcc.fuse.sys.Posix.S_IWUSR;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileLocks;
import io.pcc.fuse.sys.LockRange;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Timestamp;
import java.time.Instant;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** A cache directory that this process has claimed: its lock, its format and its layout. */
public final class CacheDirectory {
  static final BytePath PARTIAL = BytePath.of("partial");
  static final BytePath CLEAN = BytePath.of("clean");
  static final BytePath DIRTY = BytePath.of("dirty");
  static final BytePath HASHES = BytePath.of("hashes");
  static final BytePath JOURNALS = BytePath.of("journals");
  static final BytePath PINS = BytePath.of("pins");
  static final BytePath INDEX = BytePath.of("index");

  static final BytePath CHECKSUMS = BytePath.of("checksums");
  static final BytePath RANGES = BytePath.of("ranges");
  static final BytePath ELSEWHERE = BytePath.of("elsewhere");
  static final BytePath NAME = BytePath.of("name");
  static final BytePath DISK = BytePath.of("disk");
  private static final BytePath SCRUBBED = BytePath.of("scrubbed");
  private static final List<BytePath> AREAS =
      List.of(PARTIAL, CLEAN, DIRTY, HASHES, CHECKSUMS, RANGES, ELSEWHERE, JOURNALS, PINS, INDEX);
  private static final BytePath FORMAT = BytePath.of("format");
  private static final BytePath NEW_FORMAT = BytePath.of("format.new");

  private static final String VERSION_LINE = "pcc cache 1";
  private static final int WRITE_AND_SEARCH = 3;

  private final Descriptor root;
  private final BytePath path;
  private final Map<BytePath, Descriptor> areas = new HashMap<>();

  private volatile @Nullable Instant scrubbedAt;
  private OriginRecord origin;

  private CacheDirectory(Descriptor root, OriginRecord origin) throws ErrnoException {
    this.origin = origin;
    this.root = root;
    this.path = DirectoryOps.pathOf(root);
  }

  /** Checks that an existing cache belongs to the origin. */
  public interface OriginValidator {
    /** Throws, with the reason, if it doesn't. */
    void validate(OriginRecord recorded) throws ErrnoException;
  }

  /**
   * Claims a directory that is empty, or is the cache of an origin with exactly this fingerprint.
   */
  public static CacheDirectory claim(BytePath path, String origin) throws ErrnoException {
    return claim(
        path,
        new OriginRecord(origin, Map.of()),
        recorded -> {
          if (!recorded.fingerprint().equals(origin)) {
            throw new ErrnoException(EINVAL, "it belongs to another origin");
          }
        });
  }

  /**
   * Claims a directory that is empty, or is a cache that the validator accepts. A rejected
   * directory is left unchanged.
   *
   * @param origin the identity to record in a new cache
   */
  public static CacheDirectory claim(BytePath path, OriginRecord origin, OriginValidator validator)
      throws ErrnoException {
    CacheDirectory directory =
        new CacheDirectory(
            Descriptor.open(path, O_RDONLY | O_DIRECTORY).closeWhenUnreachable(), origin);
    try {
      if (!FileLocks.tryFlock(directory.root, LockRange.Kind.WRITE)) {
        throw new ErrnoException(EBUSY, "another process is using it");
      }
      directory.checkOrWriteFormat(validator);
      Metadata.chown(directory.root, 0, 0);
      Metadata.chmod(directory.root, 0700);
      for (BytePath area : AREAS) {
        directory.areas.put(
            area, DirectoryOps.ensureDirectory(directory.root, area).closeWhenUnreachable());
      }
      directory.root.sync();
      return directory;
    } catch (ErrnoException e) {
      directory.close();
      throw e;
    }
  }

  /**
   * Deletes a cache directory. Leaves a directory that is not a cache untouched.
   *
   * @return false if the cache is kept, because it holds a dirty file or is in use
   */
  public static boolean deleteIfClean(BytePath path) throws ErrnoException {
    try (Descriptor parent = Descriptor.open(path.parent(), O_PATH);
        Descriptor root = DirectoryOps.open(parent, path.name(), O_RDONLY | O_DIRECTORY)) {
      List<BytePath> names = DirectoryReader.names(root);
      if (!names.contains(FORMAT)) {
        return true;
      }
      if (!FileLocks.tryFlock(root, LockRange.Kind.WRITE)) {
        return false;
      }
      if (names.contains(DIRTY) && hasDirtyFiles(root)) {
        return false;
      }
      // The format file goes last, so that a half-deleted cache is still recognized as one.
      for (BytePath name : names) {
        if (!name.equals(FORMAT)) {
          DirectoryOps.removeTree(root, name);
        }
      }
      DirectoryOps.removeTree(parent, path.name());
      return true;
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return true;
      }
      throw e;
    }
  }

  /** Works on a cache that isn't claimed. */
  public static boolean hasDirtyFiles(Descriptor root) throws ErrnoException {
    try (Descriptor dirty = DirectoryOps.open(root, DIRTY, O_PATH | O_DIRECTORY)) {
      return !DirectoryReader.names(dirty).isEmpty();
    }
  }

  /** The origin's identity, as recorded in {@code format}. */
  public OriginRecord origin() {
    return origin;
  }

  /**
   * Call before the cache is in use: {@link #probe} would mistake the new file for another
   * directory's.
   */
  public void recordOrigin(OriginRecord newOrigin) throws ErrnoException {
    if (!newOrigin.equals(origin)) {
      // Keep the mtime, which decides when the first scrub is due.
      writeFormat(newOrigin, Timestamp.of(root.stat(FORMAT).mtime()));
      root.sync();
      origin = newOrigin;
    }
  }

  public BytePath path() {
    return path;
  }

  /**
   * All I/O goes through this fd, never the path, so that none reaches the underlying disk if the
   * cache disk is unmounted.
   */
  public Descriptor root() {
    return root;
  }

  /** A regular file on the cache disk, open for reading. */
  public Descriptor openFormat() throws ErrnoException {
    return DirectoryOps.open(root, FORMAT, O_RDONLY);
  }

  /** A file on the cache disk that has no name, and ends with its fd. */
  public Descriptor openTemporary() throws ErrnoException {
    return DirectoryOps.open(area(INDEX), BytePath.DOT, O_TMPFILE | O_RDWR);
  }

  /** When the last scrub ended, or else when the directory was created. */
  public Instant scrubbedAt() throws ErrnoException {
    Instant cached = scrubbedAt;
    return cached != null
        ? cached
        : root.stat(DirectoryReader.names(root).contains(SCRUBBED) ? SCRUBBED : FORMAT).mtime();
  }

  public void markScrubbed(Instant now) throws ErrnoException {
    scrubbedAt = now; // first, or a full disk would be scrubbed endlessly
    DirectoryOps.open(root, SCRUBBED, O_CREAT | O_TRUNC | O_WRONLY).close();
  }

  static String randomLabel() {
    return UUID.randomUUID().toString().replace("-", "");
  }

  /** The 32 hex digits in the named file, or null if the file doesn't exist. */
  @Nullable String label(BytePath name) throws ErrnoException {
    if (!DirectoryReader.names(root).contains(name)) {
      return null;
    }
    try (Descriptor file = DirectoryOps.open(root, name, O_RDONLY)) {
      return FileId.parse(new String(file.readAll(), UTF_8).strip())
          .orElseThrow(() -> new ErrnoException(EINVAL, "its file '" + name + "' is damaged"))
          .toString();
    }
  }

  void setLabel(BytePath name, String label) throws ErrnoException {
    if (!label.equals(label(name))) {
      BytePath tempName = BytePath.of(name.text() + ".new");
      try (Descriptor file = DirectoryOps.open(root, tempName, O_CREAT | O_TRUNC | O_WRONLY)) {
        file.write((label + "\n").getBytes(UTF_8), 0);
        file.sync();
      }
      DirectoryOps.rename(root, tempName, root, name, 0);
      root.sync();
    }
  }

  Descriptor area(BytePath area) {
    return requireNonNull(areas.get(area));
  }

  static BytePath name(FileId id) {
    return BytePath.of(id.toString());
  }

  static BytePath dirtyFile(FileId id) {
    return DIRTY.resolve(name(id));
  }

  static BytePath cleanFile(FileId id) {
    return CLEAN.resolve(id.toString().substring(0, 1)).resolve(name(id));
  }

  /** The ids that name the files in a directory. */
  static List<FileId> idsIn(Descriptor directory) throws ErrnoException {
    return DirectoryReader.names(directory).stream()
        .flatMap(name -> FileId.parse(name.text()).stream())
        .toList();
  }

  /** Fails unless the directory is still at its path, readable and writable. It writes nothing. */
  void probe() throws ErrnoException {
    try (Descriptor format = Descriptor.open(path.resolve(FORMAT), O_RDONLY)) {
      if (format.stat().device() != root.stat().device()
          || format.stat().inode() != root.stat(FORMAT).inode()) {
        throw new ErrnoException(ENOENT, "another directory is in its place");
      }
      Metadata.getXattr(format, CopyRecord.XATTR);
    }
    // Root could write regardless, but a removed write permission is deliberate.
    if ((root.stat().mode() & S_IWUSR) == 0) {
      throw new ErrnoException(EACCES);
    }
    Metadata.checkAccess(root, WRITE_AND_SEARCH);
    for (Descriptor area : areas.values()) {
      Metadata.checkAccess(area, WRITE_AND_SEARCH);
    }
  }

  /** Unlocks the directory, so that another process can claim it. */
  public void release() throws ErrnoException {
    FileLocks.tryFlock(root, LockRange.Kind.UNLOCK);
  }

  private void close() {
    areas.values().forEach(Descriptor::close);
    root.close();
  }

  private void checkOrWriteFormat(OriginValidator validator) throws ErrnoException {
    List<BytePath> names = DirectoryReader.names(root);
    if (!names.contains(FORMAT)) {
      if (!List.of(NEW_FORMAT, BytePath.of("lost+found")).containsAll(names)) {
        throw new ErrnoException(EEXIST, "it holds other files; give an empty directory");
      }
      writeFormat(origin, Timestamp.UNCHANGED);
      return;
    }
    try (Descriptor file = openFormat()) {
      List<String> lines =
          file.stat().size() > 1 << 16
              ? List.of()
              : new String(file.readAll(), UTF_8).lines().toList();
      if (lines.size() < 2 || !lines.getFirst().equals(VERSION_LINE)) {
        throw new ErrnoException(
            EINVAL, "its format is not '" + VERSION_LINE + "', the one that this version reads");
      }
      origin =
          OriginRecord.parse(lines.subList(1, lines.size()))
              .orElseThrow(() -> new ErrnoException(EINVAL, "its file 'format' names no origin"));
      validator.validate(origin);
      // A copy of the directory that dropped extended attributes has lost every record.
      if (Metadata.listXattrs(file).length == 0) {
        throw new ErrnoException(
            ENODATA, "it has lost its extended attributes; copy a cache with cp -a or rsync -aXS");
      }
    }
  }

  private void writeFormat(OriginRecord lines, Timestamp mtime) throws ErrnoException {
    try (Descriptor file = DirectoryOps.open(root, NEW_FORMAT, O_CREAT | O_TRUNC | O_WRONLY)) {
      Metadata.setXattr(file, CopyRecord.XATTR, new byte[1], 0);
      file.write((VERSION_LINE + "\n" + lines.text()).getBytes(UTF_8), 0);
      Metadata.setTimes(file, Timestamp.UNCHANGED, mtime);
      file.sync();
      DirectoryOps.rename(root, NEW_FORMAT, root, FORMAT, 0);
    } catch (ErrnoException e) {
      DirectoryOps.unlinkIfPresent(root, NEW_FORMAT);
      throw e.is(EOPNOTSUPP)
          ? new ErrnoException(
              EOPNOTSUPP, "its file system has no extended attributes; use ext4 or XFS")
          : e;
    }
  }
}
