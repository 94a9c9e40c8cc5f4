package io.pcc.daemon.backend;

import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.cache.store.CacheDirectory;
import io.pcc.daemon.host.RecordFiles;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.mount.Failure;
import io.pcc.proto.fleet.StoredBackend;
import org.jspecify.annotations.Nullable;

/**
 * The cache directory that this node last mounted for a backend. It is stored before the mount, so
 * that no change of the backend can leave dirty files behind in it.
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

  /** The claim that stands, or else this one. */
  StoredBackend make(StoredBackend wanted) throws Failure {
    StoredBackend standing = stored;
    if (standing != null) {
      return standing;
    }
    stored =
        Failure.of(
            "cannot note the cache directory",
            () -> {
              records.write(backend, wanted);
              return wanted;
            });
    return wanted;
  }

  /** False too if the directory can't be read, since no wait would help then. */
  boolean hasDirtyFiles() {
    StoredBackend standing = stored;
    try (Descriptor dirty =
        standing == null
            ? null
            : Descriptor.open(BytePath.of(standing.getCacheDirectory()).resolve("dirty"), O_PATH)) {
      return dirty != null && !DirectoryReader.names(dirty).isEmpty();
    } catch (ErrnoException e) {
      return false;
    }
  }

  /** Deletes the directory and the claim, unless a file there is dirty. */
  void giveUpIfClean() throws Failure {
    StoredBackend standing = stored;
    if (standing != null
        && Failure.of(
            "cannot delete the cache " + BytePath.of(standing.getCacheDirectory()),
            () -> {
              boolean gone =
                  CacheDirectory.deleteIfClean(BytePath.of(standing.getCacheDirectory()));
              if (gone) {
                records.delete(backend);
              }
              return gone;
            })) {
      stored = null;
    }
  }
}
