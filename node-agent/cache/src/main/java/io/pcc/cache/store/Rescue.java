package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ELOOP;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ENOTDIR;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_EXCL;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static io.pcc.fuse.sys.Posix.SEEK_DATA;
import static io.pcc.fuse.sys.Posix.SEEK_HOLE;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileLocks;
import io.pcc.fuse.sys.LockRange;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;
import io.pcc.fuse.sys.Timestamp;
import java.lang.foreign.MemorySegment;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Copies dirty files out of a cache directory that no agent is using. It only reads the cache. */
public final class Rescue implements AutoCloseable {
  /**
   * One rescued file.
   *
   * @param destination its location at the origin, or null if its record is corrupt
   * @param savedAs its path below the target
   * @param reason why it wasn't saved under its original path, or empty
   */
  public record Saved(
      FileId id, @Nullable Destination destination, BytePath savedAs, long size, String reason) {}

  private final Descriptor root;
  private final Stat rootStat;
  private final Descriptor dirty;

  private Rescue(Descriptor root) throws ErrnoException {
    this.rootStat = root.stat();
    try {
      this.dirty = DirectoryOps.open(root, CacheDirectory.DIRTY, O_RDONLY | O_DIRECTORY);
    } catch (ErrnoException e) {
      throw e.is(ENOENT, ENOTDIR, ELOOP)
          ? new ErrnoException(EINVAL, "it is not a cache directory")
          : e;
    }
    this.root = root.retain();
  }

  /** Locks agents out until closed. The format isn't checked, since it may be the corrupt part. */
  public static Rescue open(BytePath cache) throws ErrnoException {
    try (Descriptor root = Descriptor.open(cache, O_RDONLY | O_DIRECTORY)) {
      if (!FileLocks.tryFlock(root, LockRange.Kind.READ)) {
        throw new ErrnoException(
            EBUSY, "an agent is using it; stop that first, with 'pcc umount --force'");
      }
      return new Rescue(root);
    }
  }

  public List<FileId> dirtyFiles() throws ErrnoException {
    return CacheDirectory.idsIn(dirty).stream().sorted().toList();
  }

  /** Opens the target directory, and creates any missing part of its path. */
  public Descriptor openTarget(BytePath path) throws ErrnoException {
    try (Descriptor directory = Descriptor.open(path, O_RDONLY | O_DIRECTORY)) {
      throwIfInsideCache(directory);
      return directory.retain();
    } catch (ErrnoException e) {
      List<BytePath> names = path.names();
      if (!e.is(ENOENT) || names.isEmpty() || names.getLast().isDotOrDotDot()) {
        throw e;
      }
      try (Descriptor parent = openTarget(path.containingDirectory())) {
        return openOrCreateDirectory(parent, names.getLast());
      }
    }
  }

  /** Copies one file durably. The file gets its final name only once it is complete. */
  public Saved save(FileId id, Descriptor target) throws ErrnoException {
    BytePath name = CacheDirectory.name(id);
    if (!dirty.stat(name).isRegular()) {
      throw new ErrnoException(EINVAL, "it is not a regular file");
    }
    try (Descriptor source = DirectoryOps.open(dirty, name, O_RDONLY)) {
      Destination destination = destinationOf(id, source);
      Stat stat = source.stat();
      BytePath tempName = copy(source, stat, target, id + ".part");
      try {
        String reason =
            destination == null
                ? "its record is damaged"
                : tryOwnPath(target, tempName, destination.path());
        BytePath savedAs =
            destination != null && reason.isEmpty()
                ? destination.path()
                : moveToFreeName(target, tempName, id.toString());
        target.sync();
        return new Saved(id, destination, savedAs, stat.size(), reason);
      } catch (ErrnoException e) {
        DirectoryOps.unlinkIfPresent(target, tempName);
        throw e;
      }
    }
  }

  @Override
  public void close() {
    dirty.close();
    root.close();
  }

  private static @Nullable Destination destinationOf(FileId id, Descriptor file) {
    try {
      return CopyRecord.decode(
              Metadata.getXattr(file, CopyRecord.XATTR), id, Copy.Area.DIRTY, BytePath.EMPTY)
          .filter(Copy::isDirty)
          .map(Copy::destination)
          .orElse(null);
    } catch (ErrnoException unreadable) {
      return null;
    }
  }

  /** Returns the name of the new file. */
  private static BytePath copy(Descriptor source, Stat stat, Descriptor target, String stem)
      throws ErrnoException {
    for (int suffix = 0; ; suffix++) {
      BytePath name = numbered(stem, suffix);
      Descriptor file = createNew(target, name);
      if (file != null) {
        try (file) {
          copyData(source, file, stat.size());
          Metadata.setTimes(file, Timestamp.UNCHANGED, Timestamp.of(stat.mtime()));
          file.sync();
          return name;
        } catch (ErrnoException e) {
          DirectoryOps.unlinkIfPresent(target, name);
          throw e;
        }
      }
    }
  }

  private static void copyData(Descriptor source, Descriptor file, long size)
      throws ErrnoException {
    for (long at = Blocks.seek(source, 0, SEEK_DATA, size);
        at < size;
        at = Blocks.seek(source, at, SEEK_DATA, size)) {
      long hole = Blocks.seek(source, at, SEEK_HOLE, size);
      while (at < hole) {
        MemorySegment data = Blocks.buffer((int) Math.min(Blocks.SIZE, hole - at));
        if (source.read(data, at) < data.byteSize()) {
          throw new ErrnoException(EIO, "it shrank while it was being copied");
        }
        file.write(data, at);
        at += data.byteSize();
      }
    }
    file.truncate(size);
  }

  /**
   * Moves the file to its original path. Returns why that failed, or an empty string on success.
   */
  private String tryOwnPath(Descriptor target, BytePath tempName, BytePath path)
      throws ErrnoException {
    List<BytePath> names = path.split((byte) '/');
    if (path.text().indexOf(0) >= 0
        || names.stream().anyMatch(name -> name.isEmpty() || name.isDotOrDotDot())) {
      return "its path is not a plain relative one";
    }
    Descriptor directory = target.retain();
    try {
      try {
        for (BytePath name : names.subList(0, names.size() - 1)) {
          Descriptor child = openOrCreateDirectory(directory, name);
          directory.close();
          directory = child;
        }
        if (!tryMove(target, tempName, directory, names.getLast())) {
          return "its path is taken";
        }
      } catch (ErrnoException e) {
        return "its path can't be made: " + e.getMessage();
      }
      directory.sync();
      return "";
    } finally {
      directory.close();
    }
  }

  private static BytePath moveToFreeName(Descriptor target, BytePath tempName, String stem)
      throws ErrnoException {
    int suffix = 0;
    while (!tryMove(target, tempName, target, numbered(stem, suffix))) {
      suffix++;
    }
    return numbered(stem, suffix);
  }

  /** An empty file reserves the name, since NFS doesn't support RENAME_NOREPLACE. */
  private static boolean tryMove(Descriptor from, BytePath name, Descriptor to, BytePath newName)
      throws ErrnoException {
    Descriptor reserved = createNew(to, newName);
    if (reserved == null) {
      return false;
    }
    reserved.close();
    try {
      DirectoryOps.rename(from, name, to, newName, 0);
      return true;
    } catch (ErrnoException e) {
      DirectoryOps.unlinkIfPresent(to, newName);
      throw e;
    }
  }

  /** Null if the name is taken. */
  private static @Nullable Descriptor createNew(Descriptor directory, BytePath name)
      throws ErrnoException {
    try {
      return DirectoryOps.open(directory, name, O_CREAT | O_EXCL | O_WRONLY, 0600);
    } catch (ErrnoException e) {
      if (e.is(EEXIST)) {
        return null;
      }
      throw e;
    }
  }

  private static BytePath numbered(String stem, int number) {
    return BytePath.of(number == 0 ? stem : stem + "." + number);
  }

  /** Opens a directory, and creates it if it is missing. Doesn't follow symlinks. */
  private Descriptor openOrCreateDirectory(Descriptor parent, BytePath name) throws ErrnoException {
    try (Descriptor directory = DirectoryOps.ensureDirectory(parent, name)) {
      throwIfCacheRoot(directory.stat());
      parent.sync();
      return directory.retain();
    }
  }

  private void throwIfInsideCache(Descriptor directory) throws ErrnoException {
    for (BytePath path = DirectoryOps.pathOf(directory); path.length() > 1; path = path.parent()) {
      try (Descriptor ancestor = Descriptor.open(path, O_PATH)) {
        throwIfCacheRoot(ancestor.stat());
      }
    }
  }

  private void throwIfCacheRoot(Stat directory) throws ErrnoException {
    if (directory.isSameFile(rootStat)) {
      throw new ErrnoException(EINVAL, "it is inside the cache");
    }
  }
}
