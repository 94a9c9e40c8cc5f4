package io.pcc.cache.restore;

import static io.pcc.fuse.sys.Errno.EAGAIN;

import io.pcc.cache.inode.Inode;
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
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/**
 * Tells the coordinator where each dirty file is, so that other nodes keep off the file even if
 * both this node and the coordinator die. Changing an inode's intents requires the inode's lock.
 */
final class InodeIntents {
  private final LeaseProvider leases;

  /** Each inode's intents, by scope. */
  private final Map<Inode, Map<FileId, WriteIntent>> byInode = new ConcurrentHashMap<>();

  InodeIntents(LeaseProvider leases) {
    this.leases = leases;
  }

  void recover(Inode inode, BytePath path) {
    byInode.put(inode, Map.of(inode.id(), leases.recover(inode.id(), path)));
  }

  /**
   * Call before a file becomes dirty. A file with other hard links can be reached from any
   * directory.
   */
  void beforeDirty(Inode inode, Stat stat) throws ErrnoException {
    if (leases.isShared()) {
      renamed(inode, inode.path()); // releasing a node lists the file under this path
    }
    List<Inode.Name> names = inode.names();
    declare(inode, names.size() == 1 && stat.links() == 1 ? names.getFirst().directory() : inode);
  }

  void beforeAddName(Inode inode, @Nullable Inode directory) throws ErrnoException {
    if (!of(inode).isEmpty() && !of(inode).containsKey(inode.id())) {
      declare(inode, directory == null ? inode : directory);
    }
  }

  void renamed(Inode inode, BytePath path) {
    leases.renamed(inode.id(), path);
  }

  /** Fails unless the file may be written to the origin now. Needs no lock. */
  void confirm(Inode inode) throws ErrnoException {
    if (leases.isShared()) {
      of(inode).values().stream()
          .findFirst()
          .orElseThrow(() -> new ErrnoException(EAGAIN, "it has lost its lease"))
          .confirm();
    }
  }

  boolean isForfeited(Inode inode) {
    return of(inode).values().stream().anyMatch(WriteIntent::isForfeited);
  }

  void endAll(Inode inode) {
    Collection<WriteIntent> ended = of(inode).values();
    byInode.remove(inode);
    ended.forEach(WriteIntent::end);
  }

  private void declare(Inode inode, Inode scope) throws ErrnoException {
    if (leases.isShared() && !of(inode).containsKey(scope.id())) {
      Map<FileId, WriteIntent> more = new HashMap<>(of(inode));
      more.put(
          scope.id(),
          leases.declareIntent(
              inode.id(),
              scope.id(),
              scope.isDirectory() && !scope.path().isEmpty()
                  ? BytePath.of(scope.path().text() + "/")
                  : scope.path()));
      byInode.put(inode, more);
    }
  }

  private Map<FileId, WriteIntent> of(Inode inode) {
    return byInode.getOrDefault(inode, Map.of());
  }
}
