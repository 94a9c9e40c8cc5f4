package io.pcc.cache.namespace;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.origin.IdScheme;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Copy;
import io.pcc.crds.rule.RuleSet;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Map;
import java.util.Queue;

/**
 * Restores files that are about to leave their leases behind, on whichever node they are dirty:
 * files that come under a bypass rule, and files whose path-based ID changes.
 */
final class RestoreBarrier {
  private final InodeTable inodes;
  private final Resolver resolver;
  private final WriteBack writeBack;

  RestoreBarrier(InodeTable inodes, Resolver resolver, WriteBack writeBack) {
    this.inodes = inodes;
    this.resolver = resolver;
    this.writeBack = writeBack;
  }

  void beforeRules(RuleSet newRules) throws ErrnoException {
    for (Inode inode : writeBack.dirtyFiles()) {
      BytePath path;
      try (var _ = inode.lock()) {
        Copy copy = inode.dirtyCopy();
        path = copy == null ? null : copy.destination().path();
      }
      if (path != null && bypasses(newRules, path)) {
        restore(inode, path);
      }
    }
  }

  /** Call while holding the file's {@link MetadataChange}. */
  void beforeMovingFile(Inode file, BytePath to, MetadataChange change) throws ErrnoException {
    if (file.isRegular() && losesLease(file, to)) {
      if (change.isOwnedElsewhere(file)) {
        throw busy(file.path());
      }
      restore(file, file.path());
    }
  }

  /** Call with no lease pinned. Walks the whole subtree if any file in it may lose its lease. */
  void beforeMovingDirectory(Inode top, BytePath to, Credentials caller) throws ErrnoException {
    if (!top.isDirectory()
        || !inodes.isShared()
        || !(inodes.origin().scheme() == IdScheme.PATH
            || inodes.rules().uncached().bypassesByPath())) {
      return;
    }
    ArrayDeque<Map.Entry<InodeRef, BytePath>> directories =
        new ArrayDeque<>(List.of(Map.entry(top.ref(), to)));
    try {
      while (!directories.isEmpty()) {
        Map.Entry<InodeRef, BytePath> next = directories.remove();
        try (InodeRef ref = next.getKey()) {
          walk(ref.inode(), next.getValue(), caller, directories);
        }
      }
    } finally {
      directories.forEach(remaining -> remaining.getKey().close());
    }
  }

  private void walk(
      Inode directory,
      BytePath to,
      Credentials caller,
      Queue<Map.Entry<InodeRef, BytePath>> directories)
      throws ErrnoException {
    List<BytePath> names;
    try (Descriptor open = directory.openDirectory(caller)) {
      names =
          inodes
              .origin()
              .originExecutor()
              .list(() -> OriginAccess.asCallerOrAgent(caller, () -> DirectoryReader.names(open)));
    }
    for (BytePath name : names) {
      try (InodeRef ref = resolve(new Inode.Name(directory, name), caller)) {
        Inode inode = ref.inode();
        if (inode.isDirectory()) {
          directories.add(Map.entry(ref.retain(), to.resolve(name)));
        } else if (inode.isRegular() && losesLease(inode, to.resolve(name))) {
          inode
              .lease()
              .route(
                  LeaseMode.WRITE,
                  () -> restore(inode, inode.path()),
                  owner -> {
                    owner.confirm(caller);
                    throw busy(inode.path());
                  });
        }
      } catch (ErrnoException e) {
        if (!e.is(ENOENT)) {
          throw e;
        }
      }
    }
  }

  /** Renaming a directory requires no permission to search it. */
  private InodeRef resolve(Inode.Name name, Credentials caller) throws ErrnoException {
    try {
      return resolver.resolve(name, caller);
    } catch (ErrnoException e) {
      if (e.is(EACCES)) {
        return resolver.resolve(name, Credentials.ROOT);
      }
      throw e;
    }
  }

  private boolean losesLease(Inode file, BytePath to) {
    return inodes.isShared()
        && !file.isBypassed()
        && (inodes.origin().scheme() == IdScheme.PATH || bypasses(inodes.rules().uncached(), to));
  }

  private Inode restore(Inode file, BytePath path) throws ErrnoException {
    try (var _ = file.lock()) {
      file.fileData().awaitWriters();
      writeBack.restoreNow(file);
      if (file.dirtyCopy() != null) {
        throw busy(path);
      }
    }
    return file;
  }

  private static boolean bypasses(RuleSet rules, BytePath path) {
    return rules.bypasses(path.name().text(), path::text);
  }

  private static ErrnoException busy(BytePath path) {
    return new ErrnoException(EBUSY, path + " is open for writing");
  }
}
