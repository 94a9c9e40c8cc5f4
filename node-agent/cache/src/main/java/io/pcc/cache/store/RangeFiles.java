package io.pcc.cache.store;

import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_TRUNC;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import org.jspecify.annotations.Nullable;

/**
 * Stores the range map of an incomplete copy, in a file whose hash is in the copy's record. A map
 * lists only data that has been synced. Losing a map costs only the copy, so the map itself is
 * never synced.
 */
final class RangeFiles {
  private final Descriptor directory;
  private final Health health;

  RangeFiles(Descriptor directory, Health health) {
    this.directory = directory;
    this.health = health;
  }

  /** Returns null if the map is missing, or doesn't match the record's hash. */
  @Nullable Ranges read(Copy copy) {
    try (Descriptor file = DirectoryOps.open(directory, CacheDirectory.name(copy.id), O_RDONLY)) {
      byte[] encoded = file.readAll();
      return Hash.of(encoded).equals(copy.rangesDigest)
          ? Ranges.decode(encoded, copy.base.size())
          : null;
    } catch (ErrnoException e) {
      health.report(e);
      return null;
    }
  }

  /** The caller then writes the record. */
  void write(Copy copy, byte[] encoded) throws ErrnoException {
    copy.rangesDigest = Hash.of(encoded);
    try (Descriptor file =
        DirectoryOps.open(directory, CacheDirectory.name(copy.id), O_CREAT | O_TRUNC | O_WRONLY)) {
      file.write(encoded, 0);
    }
  }

  void delete(Copy copy) {
    if (copy.rangesDigest != null) {
      copy.rangesDigest = null;
      delete(copy.id);
    }
  }

  void delete(FileId id) {
    health.bestEffort(() -> DirectoryOps.unlinkIfPresent(directory, CacheDirectory.name(id)));
  }
}
