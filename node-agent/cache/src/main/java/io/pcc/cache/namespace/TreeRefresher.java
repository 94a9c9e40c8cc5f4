package io.pcc.cache.namespace;

import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Map;
import java.util.Queue;

/**
 * Ends the validity of all that the agent and the kernel have cached of a tree's names and
 * attributes.
 */
final class TreeRefresher {
  private final InodeTable inodes;
  private final Resolver resolver;
  private final DirectoryScanner scanner;

  TreeRefresher(InodeTable inodes, Resolver resolver, DirectoryScanner scanner) {
    this.inodes = inodes;
    this.resolver = resolver;
    this.scanner = scanner;
  }

  /** The path itself may be new, or gone. */
  void refresh(BytePath path, Credentials caller) throws ErrnoException {
    inodes.origin().forgetLookups();
    long wait = 0;
    if (!path.isEmpty()) {
      try (InodeRef parent = resolver.resolve(path.parent(), caller)) {
        Inode.Name name = new Inode.Name(parent.inode(), path.name());
        if (parent.inode().isDirectory() && !name.name().isDotOrDotDot()) {
          wait = parent.inode().attributeCache().nanosUntilDentriesExpire();
          parent.inode().attributeCache().markChanged();
          refreshName(name, caller);
        }
      }
    }
    try (InodeRef top = resolver.resolve(path, caller)) {
      wait = Math.max(wait, refreshTree(top, caller));
    } finally {
      inodes.clock().sleep(Math.max(0, wait)); // nothing can invalidate a negative dentry
    }
  }

  private void refreshName(Inode.Name name, Credentials caller) throws ErrnoException {
    try (InodeRef known = inodes.refIfKnown(name)) {
      name.revalidateAtOrigin(caller);
      if (known != null) {
        expire(known.inode());
        check(name, known.inode(), caller);
      }
    }
  }

  /** Returns how long the kernel may still cache a dentry in the tree. */
  private long refreshTree(InodeRef top, Credentials caller) {
    long wait = 0;
    expire(top.inode());
    ArrayDeque<InodeRef> directories = new ArrayDeque<>(List.of(top.retain()));
    for (InodeRef next = directories.poll(); next != null; next = directories.poll()) {
      try (InodeRef directory = next) {
        wait = Math.max(wait, directory.inode().attributeCache().nanosUntilDentriesExpire());
        refreshChildren(directory.inode(), caller, directories);
      }
    }
    return wait;
  }

  private void refreshChildren(Inode directory, Credentials caller, Queue<InodeRef> directories) {
    Map<BytePath, InodeRef> children =
        directory.isDirectory() ? inodes.refChildren(directory) : Map.of();
    children.values().forEach(child -> expire(child.inode()));
    if (!children.isEmpty()) {
      scanner.scan(directory, caller, Integer.MAX_VALUE);
    }
    children.forEach(
        (name, child) -> {
          try (child) {
            check(new Inode.Name(directory, name), child.inode(), caller);
            if (child.inode().isDirectory()) {
              directories.add(child.retain());
            }
          }
        });
  }

  /** The records of a directory's other files expire with it. */
  private static void expire(Inode inode) {
    inode.attributeCache().markExpired();
    if (inode.isDirectory()) {
      inode.attributeCache().markChanged();
    }
    inode.kernelCache().invalidateAttributes();
  }

  /** Only a single node lets the kernel keep a dentry for long. */
  private void check(Inode.Name name, Inode inode, Credentials caller) {
    boolean changed;
    try (InodeRef now = resolver.resolveCached(name, caller)) {
      changed = !now.inode().equals(inode);
    } catch (ErrnoException e) {
      changed = e.is(ENOENT);
    }
    if (changed && !inodes.isShared()) {
      name.directory().kernelCache().invalidateDentry(name.name());
    }
  }
}
