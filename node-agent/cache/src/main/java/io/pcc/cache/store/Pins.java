package io.pcc.cache.store;

import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** The files that eviction must leave. A pin is on the file, so it outlasts an outdated copy. */
final class Pins {
  private final Descriptor directory;
  private final Set<FileId> pinned = ConcurrentHashMap.newKeySet();

  Pins(Descriptor directory) throws ErrnoException {
    this.directory = directory;
    pinned.addAll(CacheDirectory.idsIn(directory));
  }

  boolean contains(FileId id) {
    return pinned.contains(id);
  }

  List<FileId> all() {
    return List.copyOf(pinned);
  }

  void set(FileId id, boolean pin) throws ErrnoException {
    if (pin) {
      Entries.open(directory, CacheDirectory.name(id), O_CREAT | O_WRONLY).close();
      pinned.add(id);
    } else if (pinned.remove(id)) {
      Entries.unlinkIfPresent(directory, CacheDirectory.name(id));
    }
  }
}
