package io.pcc.cache.store;

import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_TRUNC;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import org.jspecify.annotations.Nullable;

/**
 * Keeps the map of an incomplete copy, in a file that the copy's record vouches for. A map names
 * only data that has been synced. One that is lost costs the copy, so it is never synced itself.
 */
final class RangeFiles {
  private final Descriptor directory;
  private final Health health;

  RangeFiles(Descriptor directory, Health health) {
    this.directory = directory;
    this.health = health;
  }

  /** Null if it is missing, or isn't the one that the record means. */
  @Nullable Ranges read(Copy copy) {
    try (Descriptor file = Entries.open(directory, CacheDirectory.name(copy.id), O_RDONLY)) {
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
        Entries.open(directory, CacheDirectory.name(copy.id), O_CREAT | O_TRUNC | O_WRONLY)) {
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
    health.tolerate(() -> Entries.unlinkIfPresent(directory, CacheDirectory.name(id)));
  }
}
