package io.pcc.cache.store;

import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Warnings;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** What a new process makes of a cache directory, however the last one ended. */
final class Recovery {
  private final CacheDirectory directory;
  private final Store store;
  private final Warnings warnings;
  private final Accounts accounts;

  Recovery(CacheDirectory directory, Store store, Warnings warnings, Accounts accounts) {
    this.accounts = accounts;
    this.directory = directory;
    this.store = store;
    this.warnings = warnings;
  }

  /** Returns the dirty copies. */
  List<Copy> run(Set<BytePath> kept) throws ErrnoException {
    Descriptor partial = directory.area(CacheDirectory.PARTIAL);
    for (BytePath name : DirectoryReader.names(partial)) {
      if (!kept.contains(name)) {
        Entries.unlink(partial, name);
      }
    }
    List<Copy> dirty = new ArrayList<>();
    for (FileId id : CacheDirectory.idsIn(directory.area(CacheDirectory.DIRTY))) {
      readDirty(id).ifPresent(dirty::add);
    }
    if (!store.index().wasWhole()) {
      rebuildIndex(dirty);
    }
    return dirty;
  }

  private Optional<Copy> readDirty(FileId id) throws ErrnoException {
    BytePath file = CacheDirectory.DIRTY.resolve(CacheDirectory.name(id));
    Optional<Copy> copy = store.read(id, Copy.Area.DIRTY, file).filter(Copy::isDirty);
    if (copy.isPresent()) {
      store.measure(copy.get());
    } else if (directory.root().stat(file).size() == 0) {
      Entries.unlink(directory.root(), file);
    } else {
      warnings.raise(
          Warnings.Topic.UNREADABLE_DIRTY_FILE,
          directory.path().resolve(file)
              + " holds dirty data, but has lost the record of where it belongs; move it out by hand");
    }
    return copy;
  }

  private void rebuildIndex(List<Copy> dirty) throws ErrnoException {
    Set<FileId> unusedHashes =
        new HashSet<>(CacheDirectory.idsIn(directory.area(CacheDirectory.HASHES)));
    Set<FileId> unusedJournals =
        new HashSet<>(CacheDirectory.idsIn(directory.area(CacheDirectory.JOURNALS)));
    for (Copy copy : dirty) {
      unusedHashes.remove(copy.id);
      unusedJournals.remove(copy.id);
    }
    Descriptor clean = directory.area(CacheDirectory.CLEAN);
    long tieBreak = 0;
    for (BytePath shardName : DirectoryReader.names(clean)) {
      try (Descriptor shard = Entries.open(clean, shardName, O_RDONLY | O_DIRECTORY)) {
        for (FileId id : CacheDirectory.idsIn(shard)) {
          Copy copy = store.load(id);
          if (copy != null) {
            long usedAt =
                shard.stat(CacheDirectory.name(id)).ctime().toEpochMilli() * 1000
                    + tieBreak++ % 1000;
            store.index().put(accounts.row(copy, usedAt));
            unusedHashes.remove(id);
          }
        }
      }
      store.index().flush();
    }
    remove(CacheDirectory.HASHES, unusedHashes);
    remove(CacheDirectory.JOURNALS, unusedJournals);
  }

  private void remove(BytePath area, Set<FileId> ids) throws ErrnoException {
    for (FileId id : ids) {
      Entries.unlink(directory.area(area), CacheDirectory.name(id));
    }
  }
}
