package io.pcc.cache.inode;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.pcc.cache.origin.OriginStat;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.OwnProcess;
import java.util.LinkedHashMap;
import org.jspecify.annotations.Nullable;

/** An LRU cache of open origin directories, so that a lookup in one needs no path walk. */
final class DirectoryFdCache {
  /** A shuffled epoch goes through all of a data set's directories at once. */
  private static final int MAX_SIZE = 8192;

  private static final int MIN_SIZE = 512;

  /** One process may serve many mounts. */
  private static final int FD_LIMIT_DIVISOR = 16;

  private final long limit;

  /** Most recently used last. */
  @GuardedBy("this")
  private final LinkedHashMap<Inode, OriginFile> entries = new LinkedHashMap<>(16, 0.75f, true);

  DirectoryFdCache() throws ErrnoException {
    limit = Math.clamp(OwnProcess.descriptorLimit() / FD_LIMIT_DIVISOR, MIN_SIZE, MAX_SIZE);
  }

  /** The caller closes the fd. */
  synchronized @Nullable Descriptor find(Inode inode) {
    OriginFile open = entries.get(inode);
    return open == null ? null : open.file().retain();
  }

  /** Retains its own reference to the fd. */
  synchronized void put(Inode inode, OriginFile directory) {
    remove(inode);
    entries.put(inode, new OriginFile(directory.file().retain(), directory.observed()));
    if (entries.size() > limit) {
      entries.pollFirstEntry().getValue().close();
    }
  }

  synchronized void remove(Inode inode) {
    OriginFile open = entries.remove(inode);
    if (open != null) {
      open.close();
    }
  }

  /** Another directory that has reused the file id since the open would have a later ctime. */
  synchronized void removeUnlessSame(Inode inode, OriginStat now) {
    OriginFile open = entries.get(inode);
    if (open != null
        && !(open.observed().settled() && open.observed().version().equals(now.version()))) {
      remove(inode);
    }
  }

  synchronized void clear() {
    entries.values().forEach(OriginFile::close);
    entries.clear();
  }
}
