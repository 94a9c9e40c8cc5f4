package io.pcc.cache.store;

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
    emptyPartial(kept);
    List<Copy> dirty = new ArrayList<>();
    for (FileId id : CacheDirectory.idsIn(directory.area(CacheDirectory.DIRTY))) {
      readDirty(id).ifPresent(dirty::add);
    }
    if (!store.index().wasWhole()) {
      removeUnusedJournals(dirty);
      new IndexRebuild(directory, store, warnings, accounts)
          .start(rest -> Thread.ofPlatform().daemon().name("index").start(rest));
    }
    return dirty;
  }

  /** Deletes what is in {@code partial/}, but for the files with these names there. */
  void emptyPartial(Set<BytePath> kept) throws ErrnoException {
    Descriptor partial = directory.area(CacheDirectory.PARTIAL);
    for (BytePath name : DirectoryReader.names(partial)) {
      if (!kept.contains(name)) {
        Entries.unlink(partial, name);
      }
    }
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

  private void removeUnusedJournals(List<Copy> dirty) throws ErrnoException {
    Descriptor journals = directory.area(CacheDirectory.JOURNALS);
    Set<FileId> unused = new HashSet<>(CacheDirectory.idsIn(journals));
    dirty.forEach(copy -> unused.remove(copy.id));
    for (FileId id : unused) {
      Entries.unlink(journals, CacheDirectory.name(id));
    }
  }
}
