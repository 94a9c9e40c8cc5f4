package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_EXCL;

import io.pcc.cache.coherence.CopyChecker;
import io.pcc.cache.coherence.OwnChanges;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.origin.IdScheme;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.restore.Restores;
import io.pcc.fuse.Entry;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;

/** Makes names. Each exists at the origin, as the caller's, before the call returns. */
public final class Creation {
  /** The system call that makes a name in a directory. */
  interface Maker<T> {
    T make(Descriptor directory) throws ErrnoException;
  }

  private final Origin origin;
  private final NodeTable nodes;
  private final NodeLeases leases;
  private final Locator locator;
  private final Revalidator revalidator;
  private final CopyChecker checker;
  private final OwnChanges ownChanges;
  private final Restores restores;
  private final Opens opens;

  public Creation(
      Origin origin,
      NodeTable nodes,
      NodeLeases leases,
      Locator locator,
      Revalidator revalidator,
      CopyChecker checker,
      OwnChanges ownChanges,
      Restores restores,
      Opens opens) {
    this.origin = origin;
    this.nodes = nodes;
    this.leases = leases;
    this.locator = locator;
    this.revalidator = revalidator;
    this.checker = checker;
    this.ownChanges = ownChanges;
    this.restores = restores;
    this.opens = opens;
  }

  /** Makes anything that isn't opened in the same call. */
  Entry make(Node.Name name, Credentials who, int umask, OwnChanges.Change maker)
      throws ErrnoException {
    inDirectory(
        name,
        who,
        umask,
        directory -> {
          maker.apply(directory);
          return directory;
        });
    try (Hold hold = adopt(name, locator.observe(name, who), who)) {
      return revalidator.entry(hold.node(), who);
    }
  }

  FileSystem.Created create(Node.Name name, Credentials who, int flags, int mode, int umask)
      throws ErrnoException {
    try (Descriptor file = createExclusively(name, who, flags, mode, umask);
        Hold hold = adopt(name, origin.observeJustOpened(file, name::path), who)) {
      // The entry comes first because it can fail, and a handle that the kernel never heard of
      // would stay.
      Entry entry = revalidator.entry(hold.node(), who);
      return new FileSystem.Created(entry, opens.openCreated(hold.node(), file, who, flags));
    }
  }

  Entry link(Node node, Node.Name name, Credentials who) throws ErrnoException {
    leases.require(name.directory(), LeaseMode.WRITE);
    try (var _ = node.lock();
        Descriptor directory = locator.directory(name.directory(), who)) {
      ownChanges.apply(
          node, who, false, file -> who.run(() -> Entries.link(file, directory, name.name())));
      name.directory().known().changed();
      if (origin.scheme() == IdScheme.PATH) {
        // The new name is another file to us, which must not find the origin behind.
        restores.restoreNow(node);
        return revalidator.lookup(name, who);
      }
      nodes.addName(node, name);
      if (node.dirtyCopy() != null && !node.content().hasWriters()) {
        restores.closed(node, true);
      }
      return revalidator.entry(node, who);
    }
  }

  private Descriptor createExclusively(
      Node.Name name, Credentials who, int flags, int mode, int umask) throws ErrnoException {
    try {
      return inDirectory(
          name,
          who,
          umask,
          directory ->
              Entries.open(directory, name.name(), O_CREAT | O_EXCL | Opens.accessOf(flags), mode));
    } catch (ErrnoException e) {
      // The kernel remembered that the name was absent. On ESTALE it looks again, and opens what is
      // there.
      throw e.is(EEXIST) && (flags & O_EXCL) == 0 ? new ErrnoException(ESTALE) : e;
    }
  }

  /** The origin applies the umask, since a default ACL there overrides it. */
  private <T> T inDirectory(Node.Name name, Credentials who, int umask, Maker<T> maker)
      throws ErrnoException {
    leases.require(name.directory(), LeaseMode.WRITE);
    try (Descriptor directory = locator.directory(name.directory(), who)) {
      Credentials.setUmask(umask);
      return who.call(() -> maker.make(directory));
    } catch (ErrnoException e) {
      // The directory is gone, and another may have its name by now.
      throw e.is(ENOENT) ? new ErrnoException(ESTALE) : e;
    } finally {
      name.directory().known().changed();
    }
  }

  /** The node of a file that is new, even if the origin has reused an identity for it. */
  private Hold adopt(Node.Name name, Observation observed, Credentials who) throws ErrnoException {
    try (Hold old = nodes.holdIfPresent(observed.id())) {
      if (old != null) {
        try (var _ = old.node().lock()) {
          checker.displace(old.node());
        }
      }
    }
    try (Hold hold = nodes.holdAt(name, observed)) {
      Node node = hold.node();
      leases.require(node, LeaseMode.WRITE);
      revalidator.accept(node, observed, who);
      return nodes.hold(node);
    }
  }
}
