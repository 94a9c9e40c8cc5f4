package io.pcc.cache.inode;

import io.pcc.fuse.sys.BytePath;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** The names in one directory that have an inode in the table. Changes require the table's lock. */
final class Children {
  /** {@code lookupTime} is null unless the last lookup of the name found this inode. */
  record Child(Inode inode, @Nullable LookupTime lookupTime) {}

  private final Map<BytePath, Child> byName = new ConcurrentHashMap<>(4);

  /** Whether a name has left while the origin may still have it. */
  private volatile boolean lostAny;

  @Nullable Child get(BytePath name) {
    return byName.get(name);
  }

  Map<BytePath, Child> all() {
    return byName;
  }

  boolean hasLostAny() {
    return lostAny;
  }

  /** Returns the other inode that had the name, if any. */
  @Nullable Inode add(BytePath name, Inode inode) {
    Child old = byName.get(name);
    if (old != null && old.inode.equals(inode)) {
      return null;
    }
    byName.put(name, new Child(inode, null));
    return old == null ? null : old.inode;
  }

  /** A null inode matches any. */
  void setLookupTime(BytePath name, @Nullable Inode inode, @Nullable LookupTime time) {
    Child old = byName.get(name);
    if (old != null && (inode == null || old.inode.equals(inode))) {
      byName.put(name, new Child(old.inode, time));
    }
  }

  void remove(BytePath name, Inode inode, boolean unlinked) {
    Child old = byName.get(name);
    if (old != null && old.inode.equals(inode)) {
      if (!unlinked) {
        lostAny = true;
      }
      byName.remove(name);
    }
  }
}
