package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Errno.EAGAIN;

import io.pcc.cache.lease.LeaseProvider;
import io.pcc.cache.lease.WriteIntent;
import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Tells the coordinator where each dirty file is, so that other nodes keep off the file even if
 * both this node and the coordinator die. Changing an inode's intents requires the inode's lock.
 */
public final class InodeIntents {
  private final LeaseProvider leases;

  public InodeIntents(LeaseProvider leases) {
    this.leases = leases;
  }

  public void recover(Inode inode, BytePath path) {
    inode.intents = Map.of(inode.id(), leases.recover(inode.id(), path));
  }

  /**
   * Call before a file becomes dirty. A file with other hard links can be reached from any
   * directory.
   */
  public void beforeDirty(Inode inode, Stat stat) throws ErrnoException {
    if (leases.isShared()) {
      renamed(inode, inode.path()); // releasing a node lists the file under this path
    }
    List<Inode.Name> names = inode.names();
    declare(inode, names.size() == 1 && stat.links() == 1 ? names.getFirst().directory() : inode);
  }

  /** Call before a file gets a name in the directory. Null means any directory. */
  public void beforeAddName(Inode inode, @Nullable Inode directory) throws ErrnoException {
    if (!inode.intents.isEmpty() && !inode.intents.containsKey(inode.id())) {
      declare(inode, directory == null ? inode : directory);
    }
  }

  public void renamed(Inode inode, BytePath path) {
    leases.renamed(inode.id(), path);
  }

  /** Fails unless the file may be written to the origin now. Needs no lock. */
  public void confirm(Inode inode) throws ErrnoException {
    if (leases.isShared()) {
      inode.intents.values().stream()
          .findFirst()
          .orElseThrow(() -> new ErrnoException(EAGAIN, "it has lost its lease"))
          .confirm();
    }
  }

  public boolean isForfeited(Inode inode) {
    return inode.intents.values().stream().anyMatch(WriteIntent::isForfeited);
  }

  public void endAll(Inode inode) {
    Collection<WriteIntent> ended = inode.intents.values();
    inode.intents = Map.of();
    ended.forEach(WriteIntent::end);
  }

  private void declare(Inode inode, Inode scope) throws ErrnoException {
    if (leases.isShared() && !inode.intents.containsKey(scope.id())) {
      Map<FileId, WriteIntent> more = new HashMap<>(inode.intents);
      more.put(
          scope.id(),
          leases.declareIntent(
              inode.id(),
              scope.id(),
              scope.isDirectory() && !scope.path().isEmpty()
                  ? BytePath.of(scope.path().text() + "/")
                  : scope.path()));
      inode.intents = more;
    }
  }
}
