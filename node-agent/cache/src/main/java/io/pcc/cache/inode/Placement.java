package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Errno.EACCES;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.OriginStat;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.util.List;
import java.util.stream.Stream;

/**
 * Where a regular file is, as far as covers are concerned. Other nodes' covers exclude a file only
 * in the directories that its writer names, so a writer must be sure of those.
 */
record Placement(Inode inode) {
  /** The directory of the inode's latest name; the inode itself if it has none. */
  FileId directory() {
    List<Inode.Name> names = inode.names();
    return (names.isEmpty() ? inode : names.getFirst().directory()).id();
  }

  /** That directory, and those of the names that a change is about to make or remove. */
  List<FileId> location(List<Inode.Name> changed) {
    return changed.isEmpty()
        ? List.of(directory())
        : Stream.concat(Stream.of(directory()), changed.stream().map(name -> name.directory().id()))
            .distinct()
            .toList();
  }

  /** Whether no node can have removed the inode's latest name since it was looked up. */
  boolean isNameCertain() {
    List<Inode.Name> names = inode.names();
    LookupTime time = names.isEmpty() ? null : names.getFirst().lookupTimeOf(inode);
    return time != null
        && (inode.lease().cacheableFor(time.requestedAt()) > 0
            || names.getFirst().directory().lease().cacheableFor(time.requestedAt()) > 0);
  }

  /** Whether that name is certain, and the file has no other. */
  boolean isOnlyNameCertain() {
    OriginStat last = inode.attributeCache().last();
    return last != null
        && last.stat().links() == 1
        && inode.lease().cacheableFor(last.requestedAt()) > 0
        && isNameCertain();
  }

  /**
   * Looks the latest name up at the origin, and returns the file's link count; 0 if that name isn't
   * the file's. Call under the file's write lease, which keeps other nodes from changing the
   * answer.
   */
  int verify() {
    List<Inode.Name> names = inode.names();
    if (names.isEmpty()) {
      return 0;
    }
    Inode.Name name = names.getFirst();
    OriginStat directory = name.directory().attributeCache().last();
    Credentials owner = directory == null ? Credentials.ROOT : OriginAccess.owner(directory.stat());
    for (Credentials caller : List.of(Credentials.ROOT, owner)) {
      try {
        return verify(name, caller);
      } catch (ErrnoException e) {
        if (!e.is(EACCES)) {
          break;
        }
      }
    }
    return 0;
  }

  private int verify(Inode.Name name, Credentials caller) throws ErrnoException {
    long startedAt = inode.clock().nanoTime();
    if (!isNameCertain()) {
      name.revalidateAtOrigin(caller);
    }
    OriginStat observed = name.observe(caller);
    if (!observed.id().equals(inode.id())) {
      return 0;
    }
    if (name.lookupTimeOf(inode) == null || !isNameCertain()) {
      inode.table.recordLookup(name, inode, LookupTime.at(startedAt));
    }
    return observed.stat().links();
  }
}
