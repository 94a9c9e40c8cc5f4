package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.EPERM;

import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.Invalidator;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.cache.origin.Access;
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

/** Resolves a conflict as an administrator chooses. It changes names as a program would, under their leases. */
public final class Conflicts {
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
  private final Resolver resolver;
  private final Revalidator revalidator;
  private final Renaming renaming;
  private final Removal removal;
  private final Inodes inodes;
  private final Invalidator invalidator;

  public Conflicts(
      ConflictLog log,
      Resolver resolver,
      Revalidator revalidator,
      Renaming renaming,
      Removal removal,
      Inodes inodes,
      Invalidator invalidator) {
    this.log = log;

    this.resolver = resolver;
    this.revalidator = revalidator;
    this.renaming = renaming;
    this.removal = removal;
    this.inodes = inodes;
    this.invalidator = invalidator;
  }

  /** For a mount that has joined a coordinator, whose kernel caches dentries only briefly. */
  public synchronized void resolve(BytePath keptAs, Keep keep) throws ErrnoException {
    ConflictLog.Conflict conflict =
        log.latest().stream()
            .filter(each -> each.keptAs().equals(keptAs))
            .findFirst()
            .orElseThrow(() -> new ErrnoException(ENOENT, "this node has no such conflict"));
    if (keep != Keep.BOTH) {
      try (Hold directory = resolver.resolve(keptAs.parent(), Credentials.ROOT)) {
        Node.Name name = new Node.Name(directory.node(), keptAs.name());
        try (Hold kept = resolver.resolve(name, Credentials.ROOT)) {
          Stat stat = regular(kept.node());
          if (keep == Keep.NODE) {
            putInPlace(kept.node(), name, Access.owner(stat), conflict.path());
          } else {
            asOwnerOrAgent(Access.owner(stat), who -> removal.remove(name, who, false));
          }
          Revocations.emptyKernel(kept.node(), invalidator);
          Revocations.emptyKernel(directory.node(), invalidator);
        }
      }
    }
    log.remove(conflict);
  }

  private void putInPlace(Node kept, Node.Name from, Credentials owner, BytePath path)
      throws ErrnoException {
    try (Hold directory = resolver.resolve(path.parent(), Credentials.ROOT)) {
      Node.Name to = new Node.Name(directory.node(), path.name());
      try (Hold replaced = resolver.resolve(to, Credentials.ROOT)) {
        Stat was = regular(replaced.node());
        // Only its writer can access the saved version, which must not become more permissive than the file was.
        asOwnerOrAgent(
            new Credentials(owner.uid(), was.gid(), List.of()),
            who ->
                inodes.change(
                    kept,
                    who,
                    new AttributeChange(
                        OptionalLong.empty(),
                        OptionalInt.of(was.mode() & PERMISSIONS),
                        Metadata.SAME_ID,
                        was.gid(),
                        OptionalLong.empty(),
                        Timestamp.UNCHANGED,
                        Timestamp.UNCHANGED,
                        false)));
      } catch (ErrnoException e) {
        if (!e.is(ENOENT)) {
          throw e;
        }
      }
      asOwnerOrAgent(owner, who -> renaming.rename(from, to, 0, who));
      Revocations.emptyKernel(directory.node(), invalidator);
    }
  }

  private Stat regular(Node node) throws ErrnoException {
    if (!node.isRegular()) {
      throw new ErrnoException(EINVAL, node.path() + " is not a regular file any more");
    }
    return revalidator.attributes(node, Credentials.ROOT).stat();
  }

  private interface Step {
    void as(Credentials who) throws ErrnoException;
  }

  /** An origin may squash root, and a directory may be accessible only to one of the owner's groups. */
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
