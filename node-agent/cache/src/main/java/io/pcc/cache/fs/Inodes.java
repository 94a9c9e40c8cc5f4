package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.ENODATA;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.S_ISGID;
import static io.pcc.fuse.sys.Posix.S_ISUID;

import io.pcc.cache.coherence.OwnChanges;
import io.pcc.cache.node.HandleTable;
import io.pcc.cache.node.Located;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.offline.Offline;
import io.pcc.cache.restore.Restores;
import io.pcc.fuse.AttributeChange;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Handles an inode's attributes, extended attributes and link target. Changes are made at the origin, as the caller. */
public final class Inodes {
  private static final BytePath CAPABILITY = BytePath.of("security.capability");
  private static final Set<BytePath> ACLS =
      Set.of(BytePath.of("system.posix_acl_access"), BytePath.of("system.posix_acl_default"));

  /** Requested constantly, by the kernel or by {@code ls}, and nearly always absent. */
  private static final Set<BytePath> OFTEN_ABSENT =
      Stream.concat(ACLS.stream(), Stream.of(CAPABILITY, BytePath.of("security.selinux")))
          .collect(Collectors.toUnmodifiableSet());

  private final NodeLeases leases;
  private final HandleTable handles;
  private final Locator locator;
  private final OwnChanges ownChanges;
  private final Restores restores;
  private final Routes routes;
  private final NamedChanges namedChanges;
  private final Privileges privileges;
  private final Changes changes;
  private final Offline offline;

  public Inodes(
      NodeLeases leases,
      HandleTable handles,
      Locator locator,
      OwnChanges ownChanges,
      Restores restores,
      Routes routes,
      NamedChanges namedChanges,
      Privileges privileges,
      Changes changes,
      Offline offline) {
    this.leases = leases;
    this.handles = handles;
    this.locator = locator;
    this.ownChanges = ownChanges;
    this.restores = restores;
    this.routes = routes;
    this.namedChanges = namedChanges;
    this.privileges = privileges;
    this.changes = changes;
    this.offline = offline;
  }

  void change(Node node, Credentials who, AttributeChange change) throws ErrnoException {
    boolean setsTimes = change.atime().isChange() || change.mtime().isChange();
    if (change.size().isPresent()) {
      truncate(node, who, change);
    } else if (change.mode().isEmpty() && !change.changesOwner() && !setsTimes) {
      dropPrivileges(node, who);
    }
    // A later restore's write would clear these bits again.
    boolean restore = (change.mode().orElse(0) & (S_ISUID | S_ISGID)) != 0;
    if (change.mode().isPresent() || change.changesOwner() || setsTimes) {
      try (Change leased = begin(node, restore, who);
          var _ = node.lock()) {
        ownChanges.apply(
            node, who, change.mtime().isChange(), file -> who.run(() -> apply(file, change)));
        if (change.mtime().isChange()) {
          leased.setMtime(node);
          namedChanges.setMtimeIfDirty(node, change.mtime());
        }
      }
    }
  }

  void checkAccess(Node node, Credentials who, int access) throws ErrnoException {
    ask(
        node,
        who,
        file -> {
          Metadata.checkAccess(file, access);
          return node;
        });
  }

  BytePath readLink(Node node, Credentials who) throws ErrnoException {
    return offline.readLink(node, () -> ask(node, who, Entries::readLink));
  }

  byte[] getXattr(Node node, Credentials who, BytePath name) throws ErrnoException {
    if (!OFTEN_ABSENT.contains(name)) {
      return offline.orFail(() -> ask(node, who, file -> Metadata.getXattr(file, name)));
    }
    try (var _ = node.lock()) {
      // The kernel asks before each write, which must not wait for the origin. A write removes the attribute anyway.
      boolean beingWritten =
          name.equals(CAPABILITY) && node.dirtyCopy() != null && node.content().hasWriters();
      if (beingWritten) {
        throw new ErrnoException(ENODATA);
      }
    }
    leases.look(node);
    try (var _ = node.lock()) {
      if (node.known().lacksXattr(name) && leases.cacheableFor(node, System.nanoTime()) > 0) {
        throw new ErrnoException(ENODATA);
      }
      try {
        return offline.publicXattr(
            node, name, () -> askOrigin(node, who, file -> Metadata.getXattr(file, name)));
      } catch (ErrnoException e) {
        // Any other error for an ACL would make the kernel fail every permission check.
        boolean deleted = e.is(ESTALE) && (!node.handles().isEmpty() || node.names().isEmpty());
        if (!e.is(ENODATA, EOPNOTSUPP) && !deleted) {
          throw e;
        }
        node.known().noteAbsentXattr(name);
        throw new ErrnoException(ENODATA);
      }
    }
  }

  byte[] listXattrs(Node node, Credentials who) throws ErrnoException {
    return offline.orFail(() -> ask(node, who, Metadata::listXattrs));
  }

  void setXattr(Node node, Credentials who, BytePath name, byte[] value, int flags)
      throws ErrnoException {
    // A later restore's write would remove the capability again.
    try (var _ = begin(node, name.equals(CAPABILITY), who)) {
      ownChanges.apply(
          node,
          who,
          false,
          file ->
              who.run(
                  () -> Repeats.once(EEXIST, () -> Metadata.setXattr(file, name, value, flags))));
    }
  }

  void removeXattr(Node node, Credentials who, BytePath name) throws ErrnoException {
    // The kernel removes a capability before any write, whatever the writer's permissions.
    Credentials remover = name.equals(CAPABILITY) ? Credentials.ROOT : who;
    try (var _ = begin(node, false, who)) {
      ownChanges.apply(
          node,
          who,
          false,
          file -> remover.run(() -> Repeats.once(ENODATA, () -> Metadata.removeXattr(file, name))));
    }
  }

  private Change begin(Node node, boolean restore, Credentials who) throws ErrnoException {
    Change change = changes.of(node, restore, who);
    try {
      if (restore) {
        restores.restoreNow(node);
      }
      return change;
    } catch (ErrnoException | RuntimeException e) {
      change.close();
      throw e;
    }
  }

  private void truncate(Node node, Credentials who, AttributeChange change) throws ErrnoException {
    if (change.handle().isPresent()) {
      routes.truncate(handles.file(change.handle().getAsLong()), change.size().getAsLong());
    } else {
      routes.truncate(node, who, change.size().getAsLong());
    }
    if (change.dropPrivileges()) {
      privileges.dropIfDirty(node);
    }
  }

  /** An empty setattr comes before a write to a set-user-ID file, or from {@code chown(-1, -1)}. */
  private void dropPrivileges(Node node, Credentials who) throws ErrnoException {
    if (node.handles().stream()
        .anyMatch(
            handle ->
                handle.writes()
                    && (handle.opener().uid() == who.uid() || handle.opener().uid() == 0))) {
      privileges.dropIfDirty(node);
    } else {
      try (var _ = begin(node, false, who)) {
        ownChanges.apply(
            node,
            who,
            false,
            file -> who.run(() -> Metadata.chown(file, Metadata.SAME_ID, Metadata.SAME_ID)));
      }
    }
  }

  private static void apply(Descriptor file, AttributeChange change) throws ErrnoException {
    if (change.changesOwner()) {
      Metadata.chown(file, change.uid(), change.gid());
    }
    if (change.mode().isPresent()) {
      Metadata.chmod(file, change.mode().getAsInt());
    }
    if (change.atime().isChange() || change.mtime().isChange()) {
      Metadata.setTimes(file, change.atime(), change.mtime());
    }
  }

  private interface Question<T> {
    T of(Descriptor file) throws ErrnoException;
  }

  private <T> T ask(Node node, Credentials who, Question<T> question) throws ErrnoException {
    leases.look(node);
    return askOrigin(node, who, question);
  }

  private <T> T askOrigin(Node node, Credentials who, Question<T> question) throws ErrnoException {
    try (Located located = locator.locate(node, who)) {
      return who.call(() -> question.of(located.file()));
    }
  }
}
