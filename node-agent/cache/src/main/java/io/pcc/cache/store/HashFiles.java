package io.pcc.cache.store;

import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_TRUNC;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.ref.WeakReference;
import org.jspecify.annotations.Nullable;

/**
 * Stores the hashes of a copy's base: in its record if they are few, or else in a file whose hash
 * is in the record. Losing them costs only a full restore, so that file is never synced.
 */
final class HashFiles {
  private static final int MAX_INLINE_BYTES = 300;

  private final Descriptor directory;
  private final Health health;

  HashFiles(Descriptor directory, Health health) {
    this.directory = directory;
    this.health = health;
  }

  /** The caller must not modify the result. */
  @Nullable BlockHashes read(Copy copy) {
    BlockHashes hashes = copy.decodedHashes == null ? null : copy.decodedHashes.get();
    if (hashes == null) {
      hashes = decode(copy);
      copy.decodedHashes = copy.hashesDigest == null ? null : new WeakReference<>(hashes);
    }
    return hashes;
  }

  private @Nullable BlockHashes decode(Copy copy) {
    if (copy.hashesDigest == null) {
      return copy.inlineHashes == null ? null : BlockHashes.decode(copy.inlineHashes);
    }
    try (Descriptor file = DirectoryOps.open(directory, CacheDirectory.name(copy.id), O_RDONLY)) {
      byte[] encoded = file.readAll();
      return Hash.of(encoded).equals(copy.hashesDigest) ? BlockHashes.decode(encoded) : null;
    } catch (ErrnoException e) {
      health.report(e);
      return null;
    }
  }

  /** A null {@code hashes} deletes the stored ones. */
  void write(Copy copy, @Nullable BlockHashes hashes) {
    boolean hadFile = copy.hashesDigest != null;
    byte[] encoded = hashes == null ? null : hashes.encode();
    copy.hashesDigest = null;
    copy.decodedHashes = null;
    copy.inlineHashes = encoded != null && encoded.length <= MAX_INLINE_BYTES ? encoded : null;
    try {
      if (encoded != null && copy.inlineHashes == null) {
        try (Descriptor file =
            DirectoryOps.open(
                directory, CacheDirectory.name(copy.id), O_CREAT | O_TRUNC | O_WRONLY)) {
          file.write(encoded, 0);
        }
        copy.hashesDigest = Hash.of(encoded);
      } else if (hadFile) {
        DirectoryOps.unlinkIfPresent(directory, CacheDirectory.name(copy.id));
      }
    } catch (ErrnoException e) {
      health.report(e);
    }
  }
}
