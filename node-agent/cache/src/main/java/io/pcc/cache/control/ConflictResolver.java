package io.pcc.cache.control;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.EPERM;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.namespace.Namespace;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.store.ConflictLog;
import io.pcc.fuse.AttributeChange;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;
import io.pcc.fuse.sys.Timestamp;
import java.util.List;
import java.util.OptionalInt;
import java.util.OptionalLong;

/**
 * Resolves a conflict as an administrator chooses. It changes names as a program would, under their
 * leases.
 */
public final class ConflictResolver {
  private static final int PERMISSIONS = 0777;

  /** The version that stays under the file's name. */
  public enum Keep {
    /** The version that was saved next to the file. */
    NODE,
    ORIGIN,
    /** Both stay where they are. */
    BOTH
  }

  private final ConflictLog log;
  private final Namespace namespace;
  private final Revalidator revalidator;

  ConflictResolver(ConflictLog log, Namespace namespace, Revalidator revalidator) {
    this.log = log;
    this.namespace = namespace;
    this.revalidator = revalidator;
  }

  /** For a mount that has joined a coordinator, whose kernel caches dentries only briefly. */
  public synchronized void resolve(BytePath keptAs, Keep keep) throws ErrnoException {
    ConflictLog.Conflict conflict =
        log.latest().stream()
            .filter(each -> each.keptAs().equals(keptAs))
            .findFirst()
            .orElseThrow(() -> new ErrnoException(ENOENT, "this node has no such conflict"));
    if (keep != Keep.BOTH) {
      try (InodeRef directory = namespace.resolve(keptAs.parent(), Credentials.ROOT)) {
        Inode.Name name = new Inode.Name(directory.inode(), keptAs.name());
        try (InodeRef kept = namespace.resolve(name, Credentials.ROOT)) {
          Stat stat = statRegularFile(kept.inode());
          if (keep == Keep.NODE) {
            putInPlace(kept.inode(), name, OriginAccess.owner(stat), conflict.path());
          } else {
            asOwnerOrAgent(
                OriginAccess.owner(stat),
                credentials -> namespace.remove(name, credentials, false));
          }
          kept.inode().kernelCache().invalidateAll();
          directory.inode().kernelCache().invalidateAll();
        }
      }
    }
    log.remove(conflict);
  }

  private void putInPlace(Inode kept, Inode.Name from, Credentials owner, BytePath path)
      throws ErrnoException {
    try (InodeRef directory = namespace.resolve(path.parent(), Credentials.ROOT)) {
      Inode.Name to = new Inode.Name(directory.inode(), path.name());
      try (InodeRef replaced = namespace.resolve(to, Credentials.ROOT)) {
        Stat replacedStat = statRegularFile(replaced.inode());
        // Only its writer can access the saved version, which must not become more permissive than
        // the file was.
        asOwnerOrAgent(
            new Credentials(owner.uid(), replacedStat.gid(), List.of()),
            credentials ->
                namespace.setAttributes(
                    kept,
                    credentials,
                    new AttributeChange(
                        OptionalLong.empty(),
                        OptionalInt.of(replacedStat.mode() & PERMISSIONS),
                        Metadata.SAME_ID,
                        replacedStat.gid(),
                        OptionalLong.empty(),
                        Timestamp.UNCHANGED,
                        Timestamp.UNCHANGED,
                        false)));
      } catch (ErrnoException e) {
        if (!e.is(ENOENT)) {
          throw e;
        }
      }
      asOwnerOrAgent(owner, credentials -> namespace.rename(from, to, 0, credentials));
      directory.inode().kernelCache().invalidateAll();
    }
  }

  private Stat statRegularFile(Inode inode) throws ErrnoException {
    if (!inode.isRegular()) {
      throw new ErrnoException(EINVAL, inode.path() + " is not a regular file any more");
    }
    return revalidator.attributes(inode, Credentials.ROOT).stat();
  }

  private interface Step {
    void as(Credentials credentials) throws ErrnoException;
  }

  /**
   * An origin may squash root, and a directory may be accessible only to one of the owner's groups.
   */
  private static void asOwnerOrAgent(Credentials owner, Step step) throws ErrnoException {
    try {
      step.as(owner);
    } catch (ErrnoException e) {
      if (!e.is(EACCES, EPERM)) {
        throw e;
      }
      step.as(Credentials.ROOT);
    }
  }
}
