package io.pcc.cache.restore;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Posix.S_IFREG;
import static java.util.stream.Collectors.joining;
import static java.util.stream.Collectors.toMap;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Warnings;
import io.pcc.cache.store.Store;
import io.pcc.crds.Units;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * The files whose dirty copy has been deleted, or is on a disk that the mount lacks. The origin's
 * version of each is stale, so access fails, here and on other nodes, until the file is deleted,
 * overwritten or forfeited.
 */
final class StrandedFiles {
  static final String CAUSE =
      "it is dirty on a cache disk that is missing, or that has lost its copy";

  private static final int MAX_LISTED = 20;

  private record Stranded(InodeRef ref, BytePath path) {}

  private final InodeTable inodes;
  private final Store store;
  private final InodeIntents intents;
  private final Warnings warnings;
  private final Map<Inode, Stranded> files = new ConcurrentHashMap<>();

  StrandedFiles(InodeTable inodes, Store store, InodeIntents intents, Warnings warnings) {
    this.inodes = inodes;
    this.store = store;
    this.intents = intents;
    this.warnings = warnings;
  }

  void recover(Map<FileId, BytePath> paths) {
    paths.forEach(
        (id, path) -> {
          InodeRef ref = inodes.refById(id, S_IFREG);
          try (var _ = ref.inode().lock()) {
            files.put(ref.inode(), new Stranded(ref, path));
            intents.recover(ref.inode(), path);
          }
        });
    updateWarning();
  }

  /** The file keeps its write intent. Requires the inode's lock. */
  void add(Inode inode, BytePath path) {
    files.put(inode, new Stranded(inode.ref(), path));
    updateWarning();
  }

  Map<Inode, BytePath> all() {
    return files.entrySet().stream()
        .collect(toMap(Map.Entry::getKey, file -> file.getValue().path));
  }

  boolean contains(Inode inode) {
    return files.containsKey(inode);
  }

  void throwIfStranded(Inode inode) throws ErrnoException {
    if (contains(inode)) {
      throw new ErrnoException(EIO, CAUSE);
    }
  }

  /** Accepts the origin's version from now on. Requires the inode's lock. */
  void remove(Inode inode) {
    Stranded file = files.remove(inode);
    if (file != null) {
      store.removeStranded(inode.id());
      intents.endAll(inode);
      file.ref.close();
      updateWarning();
    }
  }

  private synchronized void updateWarning() {
    int count = files.size();
    if (count == 0) {
      warnings.clear(Warnings.Topic.STRANDED);
      return;
    }
    warnings.raise(
        Warnings.Topic.STRANDED,
        "a cache disk that is missing, or has lost files, had the only copy of "
            + Units.files(count)
            + ": "
            + files.values().stream()
                .limit(MAX_LISTED)
                .map(file -> file.path.toString())
                .sorted()
                .collect(joining(", "))
            + (count > MAX_LISTED ? " and more" : "")
            + "; they give EIO until the copies are back for a new mount, or until 'pcc forfeit' gives them up");
  }
}
