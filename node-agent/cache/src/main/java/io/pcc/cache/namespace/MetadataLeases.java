package io.pcc.cache.namespace;

import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginStat;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Acquires the leases for a metadata change at the origin, so that no other node caches or changes
 * the same names and files.
 */
final class MetadataLeases {
  /** Each retry means that another node changed the name during the previous attempt. */
  static final int MAX_ATTEMPTS = 100;

  private final Resolver resolver;
  private final Revalidator revalidator;

  MetadataLeases(Resolver resolver, Revalidator revalidator) {
    this.resolver = resolver;
    this.revalidator = revalidator;
  }

  MetadataChange acquire(Inode inode, boolean restore, Credentials caller) throws ErrnoException {
    return acquire(List.of(), List.of(inode), restore ? List.of(inode) : List.of(), caller);
  }

  /**
   * To avoid deadlock, every node acquires leases in the same order: directories, then names, then
   * regular files, each by file ID. Acquire no other lease until the change is closed.
   *
   * @param restored the files that another node must restore first, if it owns them
   */
  MetadataChange acquire(
      List<Inode.Name> names, List<Inode> inodes, List<Inode> restored, Credentials caller)
      throws ErrnoException {
    List<Inode> all =
        Stream.concat(names.stream().map(Inode.Name::directory), inodes.stream())
            .distinct()
            .sorted(Comparator.comparing(Inode::id))
            .toList();
    MetadataChange change = new MetadataChange(caller);
    try {
      for (Inode inode : all) {
        if (!inode.isRegular()) {
          change.include(inode, names, false);
        }
      }
      Map<FileId, Inode.Name> contested = new TreeMap<>();
      names.stream()
          .filter(name -> !name.directory().lease().isExclusive())
          .forEach(name -> contested.put(name.directory().id().ofName(name.name()), name));
      for (Map.Entry<FileId, Inode.Name> name : contested.entrySet()) {
        change.pinName(
            name.getValue().directory().lease().acquireName(name.getKey(), name.getValue()));
      }
      for (Inode inode : all) {
        if (inode.isRegular()) {
          change.include(inode, names, restored.contains(inode));
        }
      }
      change.beforeRelease(resolver.beginChange(names, caller));
      return change;
    } catch (ErrnoException | RuntimeException e) {
      change.close();
      throw e;
    }
  }

  /**
   * Whether a name still resolves to that inode (or to nothing, if null), now that no other node
   * can change it.
   */
  boolean stillResolvesTo(Inode.Name name, @Nullable Inode inode, Credentials caller)
      throws ErrnoException {
    if (!name.directory().lease().isShared()) {
      return true;
    }
    try {
      OriginStat observed = resolver.observe(name, caller);
      if (inode == null || !observed.id().equals(inode.id())) {
        return false;
      }
      revalidator.accept(inode, observed, caller);
      return true;
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return inode == null;
      }
      throw e;
    }
  }
}
