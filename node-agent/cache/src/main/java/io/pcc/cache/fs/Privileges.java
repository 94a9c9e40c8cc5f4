package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Posix.S_ISGID;
import static io.pcc.fuse.sys.Posix.S_ISUID;
import static io.pcc.fuse.sys.Posix.S_IXGRP;

import io.pcc.cache.coherence.OwnChanges;
import io.pcc.cache.node.Node;
import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.Observation;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;

/**
 * Clears the set-user-ID and set-group-ID bits of dirty files, whose writes the origin doesn't see.
 */
public final class Privileges {
  private final OwnChanges ownChanges;

  public Privileges(OwnChanges ownChanges) {
    this.ownChanges = ownChanges;
  }

  void dropIfDirty(Node node) throws ErrnoException {
    try (var _ = node.lock()) {
      Observation last = node.known().last();
      if (node.dirtyCopy() != null && last != null && privileges(last.stat()) != 0) {
        ownChanges.apply(
            node,
            Access.owner(last.stat()),
            false,
            file -> {
              Stat stat = file.stat();
              Access.owner(stat).run(() -> Metadata.chmod(file, stat.mode() & ~privileges(stat)));
            });
      }
    }
  }

  private static int privileges(Stat stat) {
    return stat.mode() & (S_ISUID | ((stat.mode() & S_IXGRP) != 0 ? S_ISGID : 0));
  }
}
