package io.pcc.cache.store;

import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;

/**
 * Writes copies directly into a cache directory: more of them, or more unusual ones, than a mount
 * would create.
 */
public final class StoredCopies {
  static final Version BASE = new Version(1, Instant.EPOCH, Instant.EPOCH);

  private StoredCopies() {}

  /** Distributed as evenly as real ids are. */
  public static FileId id(long number) {
    return new FileId(number * 0x9E37_79B9_7F4A_7C15L, number);
  }

  /** Adds clean copies with ids from 0 up. Each is a one-byte sparse file with no disk block. */
  public static void addClean(Path cache, int count) throws IOException {
    for (int shard = 0; shard < 16; shard++) {
      Files.createDirectories(cache.resolve("clean").resolve(Integer.toHexString(shard)));
    }
    try (Descriptor root = Descriptor.open(BytePath.of(cache.toString()), O_RDONLY | O_DIRECTORY)) {
      for (int number = 0; number < count; number++) {
        FileId id = id(number);
        Copy copy =
            new Copy(
                id, Copy.Area.CLEAN, CacheDirectory.cleanFile(id), BASE, new CopyState.Clean());
        try (Descriptor file = DirectoryOps.open(root, copy.file, O_CREAT | O_WRONLY)) {
          file.truncate(BASE.size());
          Metadata.setXattr(file, CopyRecord.XATTR, CopyRecord.encode(copy), 0);
        }
      }
    }
  }

  /** Adds a dirty copy whose record has this path. */
  public static Path addDirty(Path cache, FileId id, String path, String content)
      throws IOException {
    Path file = Files.createDirectories(cache.resolve("dirty")).resolve(id.toString());
    Files.write(file, content.getBytes(UTF_8));
    Copy copy =
        new Copy(
            id,
            Copy.Area.DIRTY,
            BytePath.of(file.toString()),
            BASE,
            new CopyState.Dirty(destination(path), false, false));
    writeRecord(copy);
    return file;
  }

  static Destination destination(String path) {
    return new Destination(BytePath.of(path), new byte[0], new Credentials(0, 0, List.of()));
  }

  private static void writeRecord(Copy copy) throws ErrnoException {
    try (Descriptor file = Descriptor.open(copy.file, O_RDONLY)) {
      Metadata.setXattr(file, CopyRecord.XATTR, CopyRecord.encode(copy), 0);
    }
  }
}
