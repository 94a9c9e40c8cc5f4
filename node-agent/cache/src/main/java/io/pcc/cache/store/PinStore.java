package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/**
 * The files that are exempt from eviction. A pin belongs to the file, so it survives an outdated
 * copy, and is stored on every disk, so it survives the loss of one.
 */
final class PinStore {
  private final Map<Descriptor, Health> directories = new LinkedHashMap<>();
  private final Set<FileId> pinned = ConcurrentHashMap.newKeySet();

  /** Call for each disk, before anything else. */
  void readFrom(Descriptor directory, Health health) throws ErrnoException {
    pinned.addAll(CacheDirectory.idsIn(directory));
    directories.put(directory, health);
  }

  boolean contains(FileId id) {
    return pinned.contains(id);
  }

  List<FileId> all() {
    return List.copyOf(pinned);
  }

  /** Fails if no disk can store the pin. */
  void add(FileId id) throws ErrnoException {
    ErrnoException error = new ErrnoException(EIO);
    for (Map.Entry<Descriptor, Health> each : directories.entrySet()) {
      try {
        DirectoryOps.open(each.getKey(), CacheDirectory.name(id), O_CREAT | O_WRONLY).close();
        pinned.add(id);
      } catch (ErrnoException e) {
        each.getValue().report(e);
        error = e;
      }
    }
    if (!contains(id)) {
      throw error;
    }
  }

  void remove(FileId id) {
    if (pinned.remove(id)) {
      directories.forEach(
          (directory, health) ->
              health.bestEffort(
                  () -> DirectoryOps.unlinkIfPresent(directory, CacheDirectory.name(id))));
    }
  }
}
