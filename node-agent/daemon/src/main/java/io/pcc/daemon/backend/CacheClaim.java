package io.pcc.daemon.backend;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.EROFS;
import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.cache.store.CacheDirectory;
import io.pcc.daemon.host.RecordFiles;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.mount.CommandException;
import io.pcc.proto.fleet.StoredBackend;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The cache directories that this node last mounted for a backend. They are recorded before
 * mounting, so that no change to the backend can orphan dirty files in them.
 */
final class CacheClaim {
  private final String backend;
  private final RecordFiles records;
  private volatile @Nullable StoredBackend stored;

  CacheClaim(String backend, RecordFiles records, @Nullable StoredBackend stored) {
    this.backend = backend;
    this.records = records;
    this.stored = stored;
  }

  @Nullable StoredBackend stored() {
    return stored;
  }

  /** Returns the existing claim, or else stores and returns the wanted one. */
  StoredBackend getOrCreate(StoredBackend wanted) throws CommandException {
    StoredBackend existing = stored;
    if (existing != null) {
      return existing;
    }
    CommandException.run("cannot note the cache directory", () -> records.write(backend, wanted));
    stored = wanted;
    return wanted;
  }

  static List<BytePath> directoriesOf(StoredBackend claim) {
    return Stream.concat(
            Stream.of(claim.getCacheDirectory()), claim.getMoreCacheDirectoriesList().stream())
        .map(BytePath::of)
        .toList();
  }

  /** An unreadable directory counts as clean, since waiting wouldn't help. */
  boolean hasDirtyFiles() {
    StoredBackend existing = stored;
    return existing != null && directoriesOf(existing).stream().anyMatch(CacheClaim::hasDirtyFiles);
  }

  /**
   * Deletes the claim and its directories, unless they hold a dirty file.
   *
   * @param next the next claim, whose directories are kept if it is for the same origin
   */
  void releaseIfClean(StoredBackend next, BytePath fallback) throws CommandException {
    StoredBackend existing = stored;
    if (existing == null || hasDirtyFiles()) {
      return;
    }
    List<BytePath> retained =
        next.getOriginName().equals(existing.getOriginName()) ? directoriesOf(next) : List.of();
    for (BytePath directory :
        Stream.concat(directoriesOf(existing).stream(), Stream.of(fallback)).toList()) {
      if (!retained.contains(directory)
          && !CommandException.of(
              "cannot delete the cache " + directory, () -> deleteIfClean(directory))) {
        return;
      }
    }
    CommandException.run("cannot note the cache directory", () -> records.delete(backend));
    stored = null;
  }

  /** A failed disk must not stop the node from using its next cache. */
  private static boolean deleteIfClean(BytePath directory) throws ErrnoException {
    try {
      return CacheDirectory.deleteIfClean(directory);
    } catch (ErrnoException e) {
      if (e.is(EIO, EROFS)) {
        return true;
      }
      throw e;
    }
  }

  private static boolean hasDirtyFiles(BytePath directory) {
    try (Descriptor cache = Descriptor.open(directory, O_PATH)) {
      return CacheDirectory.hasDirtyFiles(cache);
    } catch (ErrnoException e) {
      return false;
    }
  }
}
