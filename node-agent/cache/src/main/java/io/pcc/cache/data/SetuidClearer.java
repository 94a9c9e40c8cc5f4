package io.pcc.cache.data;

import static io.pcc.fuse.sys.Posix.S_ISGID;
import static io.pcc.fuse.sys.Posix.S_ISUID;
import static io.pcc.fuse.sys.Posix.S_IXGRP;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.OriginStat;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;

/**
 * Clears the set-user-ID and set-group-ID bits of dirty files, whose writes the origin doesn't see.
 */
final class SetuidClearer {
  private final Revalidator revalidator;

  SetuidClearer(Revalidator revalidator) {
    this.revalidator = revalidator;
  }

  void clearIfDirty(Inode inode) throws ErrnoException {
    try (var _ = inode.lock()) {
      OriginStat last = inode.attributeCache().last();
      if (inode.dirtyCopy() != null && last != null && privilegeBits(last.stat()) != 0) {
        revalidator.change(
            inode,
            OriginAccess.owner(last.stat()),
            false,
            file -> {
              Stat stat = file.stat();
              OriginAccess.owner(stat)
                  .run(() -> Metadata.chmod(file, stat.mode() & ~privilegeBits(stat)));
            });
      }
    }
  }

  private static int privilegeBits(Stat stat) {
    return stat.mode() & (S_ISUID | ((stat.mode() & S_IXGRP) != 0 ? S_ISGID : 0));
  }
}
