package io.pcc.cache.inode;

import java.util.ArrayList;
import java.util.List;

/**
 * The order of the cache's locks, which assertions check. A thread takes them in this order:
 *
 * <ol>
 *   <li>Leases, since a revocation needs the inode's lock. A change pins those of directories, then
 *       of names, then of files, each by file id.
 *   <li>Inode locks, by nodeid. An inode that is set aside comes before its successor, which never
 *       waits for it. Eviction only tries them, so it may hold any lock.
 *   <li>The monitors of {@link HandleTable}, and then of {@link InodeTable}.
 * </ol>
 *
 * <p>The cache's other locks belong to one class each, which waits for none of these while it holds
 * one.
 */
final class LockOrder {
  private static final ThreadLocal<List<Inode>> HELD = ThreadLocal.withInitial(ArrayList::new);

  private LockOrder() {}

  static boolean holdsNoInode() {
    return HELD.get().isEmpty();
  }

  static boolean mayWaitFor(Inode inode) {
    List<Inode> held = HELD.get();
    return held.contains(inode)
        || (!Thread.holdsLock(inode.table)
            && !Thread.holdsLock(inode.table.handles())
            && held.stream()
                .allMatch(other -> other.nodeId() < inode.nodeId() || other.isSetAside()));
  }

  /** Returns true, so that it can run in an assertion. */
  static boolean acquired(Inode inode) {
    return HELD.get().add(inode);
  }

  static boolean released(Inode inode) {
    return HELD.get().remove(inode);
  }
}
