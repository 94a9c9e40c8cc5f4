package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeLeases;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.Locator;
import io.pcc.cache.inode.RuleEvaluator;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.origin.IdScheme;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.RestoreScheduler;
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
public final class RestoreBarrier {
  private final Origin origin;
  private final InodeTable inodes;
  private final InodeLeases leases;
  private final RuleEvaluator ruleEvaluator;
  private final Locator locator;
  private final Resolver resolver;
  private final DirtyFiles dirty;
  private final RestoreScheduler restoreScheduler;

  public RestoreBarrier(
      Origin origin,
      InodeTable inodes,
      InodeLeases leases,
      RuleEvaluator ruleEvaluator,
      Locator locator,
      Resolver resolver,
      DirtyFiles dirty,
      RestoreScheduler restoreScheduler) {
    this.origin = origin;
    this.inodes = inodes;
    this.leases = leases;
    this.ruleEvaluator = ruleEvaluator;
    this.locator = locator;
    this.resolver = resolver;
    this.dirty = dirty;
    this.restoreScheduler = restoreScheduler;
  }

  /** Restores this node's dirty files that the rules bypass. Fails if one stays dirty. */
  public void beforeRules(RuleSet newRules) throws ErrnoException {
    for (Inode inode : dirty.all()) {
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
        || !leases.isShared()
        || !(origin.scheme() == IdScheme.PATH || ruleEvaluator.uncached().bypassesByPath())) {
      return;
    }
    ArrayDeque<Map.Entry<InodeRef, BytePath>> directories =
        new ArrayDeque<>(List.of(Map.entry(inodes.ref(top), to)));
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
    try (Descriptor open = locator.directory(directory, caller)) {
      names =
          origin
              .originExecutor()
              .list(() -> OriginAccess.asCallerOrAgent(caller, () -> DirectoryReader.names(open)));
    }
    for (BytePath name : names) {
      try (InodeRef ref = resolve(new Inode.Name(directory, name), caller)) {
        Inode inode = ref.inode();
        if (inode.isDirectory()) {
          directories.add(Map.entry(ref.retain(), to.resolve(name)));
        } else if (inode.isRegular() && losesLease(inode, to.resolve(name))) {
          leases.route(
              inode,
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
    return leases.isShared()
        && !ruleEvaluator.bypasses(file)
        && (origin.scheme() == IdScheme.PATH || bypasses(ruleEvaluator.uncached(), to));
  }

  private Inode restore(Inode file, BytePath path) throws ErrnoException {
    try (var _ = file.lock()) {
      file.fileData().awaitWriters();
      restoreScheduler.restoreNow(file);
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
