package io.pcc.cache.prefetch;

import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.S_IFREG;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.origin.OriginExecutor;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayDeque;
import org.jspecify.annotations.Nullable;

/** Goes once through the names of a directory's files, a batch at a time. Not thread-safe. */
final class NameCursor {
  private static final int MIN_BATCH = 256;
  private static final int MAX_BATCH = 1 << 16;

  private final ArrayDeque<BytePath> batch = new ArrayDeque<>();
  private long offset;
  private long listed;
  private boolean ended;

  /** Null at the end, and if the directory can't be read. */
  @Nullable BytePath next(Inode directory, Credentials caller, OriginExecutor executor) {
    while (batch.isEmpty() && !ended) {
      try (Descriptor open = directory.openDirectory(caller)) {
        ended = executor.list(() -> caller.call(() -> fill(open)));
      } catch (ErrnoException e) {
        ended = true;
      }
    }
    return batch.poll();
  }

  /**
   * Batches grow, since some clients fetch the whole listing at each open. Returns whether it
   * ended.
   */
  private boolean fill(Descriptor directory) throws ErrnoException {
    try (DirectoryReader reader = new DirectoryReader(directory.reopen(O_RDONLY | O_DIRECTORY))) {
      reader.seek(offset);
      for (int left = Math.clamp(listed / 4, MIN_BATCH, MAX_BATCH); left > 0; left--) {
        DirectoryReader.Dirent dirent = reader.next();
        if (dirent == null) {
          return true;
        }
        offset = dirent.next();
        listed++;
        if ((dirent.type() == S_IFREG || dirent.type() == 0) && !dirent.name().isDotOrDotDot()) {
          batch.add(dirent.name());
        }
      }
      return false;
    }
  }
}
