package io.pcc.cache.store;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Warnings;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** Recovers a cache directory at start-up, after either a clean shutdown or a crash. */
final class Recovery {
  private final Disk disk;
  private final CacheDirectory directory;
  private final Warnings warnings;

  Recovery(Disk disk, Warnings warnings) {
    this.disk = disk;
    this.directory = disk.directory;
    this.warnings = warnings;
  }

  /**
   * Returns the dirty copies. Deletes everything in {@code partial/} except the files named in
   * {@code kept}.
   */
  List<Copy> run(Set<BytePath> kept) throws ErrnoException {
    emptyPartial(kept);
    List<Copy> dirty = new ArrayList<>();
    for (FileId id : CacheDirectory.idsIn(directory.area(CacheDirectory.DIRTY))) {
      readDirty(id).ifPresent(dirty::add);
    }
    if (!disk.index().wasComplete()) {
      removeUnusedJournals(dirty);
      new IndexRebuild(disk, warnings)
          .start(task -> Thread.ofPlatform().daemon().name("index").start(task));
    }
    return dirty;
  }

  private void emptyPartial(Set<BytePath> kept) throws ErrnoException {
    Descriptor partial = directory.area(CacheDirectory.PARTIAL);
    for (BytePath name : DirectoryReader.names(partial)) {
      if (!kept.contains(name)) {
        DirectoryOps.unlink(partial, name);
      }
    }
  }

  private Optional<Copy> readDirty(FileId id) throws ErrnoException {
    BytePath file = CacheDirectory.dirtyFile(id);
    Optional<Copy> copy = disk.read(id, Copy.Area.DIRTY, file).filter(Copy::isDirty);
    if (copy.isPresent()) {
      disk.updateUsage(copy.get());
    } else if (directory.root().stat(file).size() == 0) {
      DirectoryOps.unlink(directory.root(), file);
    } else {
      warnings.raise(
          Warnings.Topic.UNREADABLE_DIRTY_FILE,
          directory.path().text(),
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
      DirectoryOps.unlink(journals, CacheDirectory.name(id));
    }
  }
}
