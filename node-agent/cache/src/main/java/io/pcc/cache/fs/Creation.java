package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_EXCL;
import static io.pcc.fuse.sys.Posix.O_TRUNC;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.coherence.CopyChecker;
import io.pcc.cache.coherence.OwnChanges;
import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeIntents;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.origin.IdScheme;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.restore.Restores;
import io.pcc.fuse.Attributes;
import io.pcc.fuse.Entry;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.Opened;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.util.List;
import java.util.function.BooleanSupplier;

/** Handles create, mkdir, mknod, symlink and link. Each name exists at the origin, created as the caller, before the call returns. */
public final class Creation {
  /** The system call that creates a name in a directory. */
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
  private final ForwardedOpens forwardedOpens;
  private final Changes changes;
  private final Resolver resolver;
  private final NodeIntents intents;

  public Creation(
      Origin origin,
      NodeTable nodes,
      NodeLeases leases,
      Locator locator,
      Revalidator revalidator,
      CopyChecker checker,
      OwnChanges ownChanges,
      Restores restores,
      Opens opens,
      ForwardedOpens forwardedOpens,
      Changes changes,
      Resolver resolver,
      NodeIntents intents) {
    this.origin = origin;
    this.nodes = nodes;
    this.leases = leases;
    this.locator = locator;
    this.revalidator = revalidator;
    this.checker = checker;
    this.ownChanges = ownChanges;
    this.restores = restores;
    this.opens = opens;
    this.forwardedOpens = forwardedOpens;
    this.changes = changes;
    this.resolver = resolver;
    this.intents = intents;
  }

  /** Creates anything that isn't opened in the same call. */
  Entry make(Node.Name name, Credentials who, int umask, OwnChanges.Change maker)
      throws ErrnoException {
    Observation observed;
    Hold made;
    try (var _ = changes.of(List.of(name), List.of(), List.of(), who)) {
      inDirectory(
          name,
          who,
          umask,
          directory -> {
            Repeats.once(EEXIST, () -> maker.apply(directory));
            return directory;
          });
      observed = locator.observe(name, who);
      made = Repeats.wasBegun() ? nodes.holdAt(name, observed) : adopt(name, observed);
    }
    try (made) {
      leases.look(made.node());
      if (made.node().isDirectory() && !Repeats.wasBegun()) {
        made.node().known().madeHere();
      }
      revalidator.accept(made.node(), observed, who);
      return resolver.entry(made.node(), name, observed.askedAt(), who);
    }
  }

  FileSystem.Created create(Node.Name name, Credentials who, int flags, int mode, int umask)
      throws ErrnoException {
    try (var _ = changes.of(List.of(name), List.of(), List.of(), who);
        Descriptor file = createExclusively(name, who, flags, mode, umask)) {
      Observation observed = origin.observeJustMade(file, name::path);
      try (Hold hold = adopt(name, observed)) {
        Node node = hold.node();
        // Build the entry first: that can fail, and a handle that the kernel never received would leak.
        return leases.routeNew(
            node,
            () -> {
              revalidator.accept(node, observed, who);
              return new FileSystem.Created(
                  resolver.entry(node, name, observed.askedAt(), who),
                  opens.openCreated(node, file, who, flags));
            },
            owner -> {
              owner.confirm(who);
              revalidator.accept(node, observed, who);
              return new FileSystem.Created(
                  resolver.entry(node, name, observed.askedAt(), who),
                  forwardedOpens.openCreated(node, file, who, flags));
            });
      }
    }
  }

  /** For a caller with no retry left: opens the file if another node has created it meanwhile. */
  FileSystem.Created createOrOpen(
      Node.Name name, Credentials who, int flags, int mode, int umask, BooleanSupplier gaveUp)
      throws ErrnoException {
    for (int tries = 1; ; tries++) {
      try {
        return create(name, who, flags, mode, umask);
      } catch (ErrnoException e) {
        if (!e.is(ESTALE)
            || (flags & O_EXCL) != 0
            || !leases.isShared()
            || tries == Changes.TRIES) {
          throw e;
        }
      }
      try {
        return openExisting(name, who, flags, gaveUp);
      } catch (ErrnoException e) {
        if (!e.is(ENOENT, ESTALE)) {
          throw e;
        }
      }
    }
  }

  FileSystem.Created openExisting(
      Node.Name name, Credentials who, int flags, BooleanSupplier gaveUp) throws ErrnoException {
    Entry entry = resolver.lookup(name, who, () -> true);
    try {
      Node node = nodes.get(entry.node());
      if (!node.isRegular()) {
        throw new ErrnoException(EEXIST);
      }
      Opened opened = opens.open(node, who, flags & ~O_CREAT, gaveUp).opened();
      // The open may have truncated the file, and the kernel trusts the attributes in a create reply.
      Stat stat = requireNonNull(entry.attributes()).stat();
      Stat shown =
          (flags & O_TRUNC) == 0 ? stat : stat.withContent(0, 0, stat.mtime(), stat.ctime());
      return new FileSystem.Created(new Entry(entry.node(), new Attributes(shown, 0), 0), opened);
    } catch (ErrnoException | RuntimeException e) {
      nodes.forget(entry.node(), 1);
      throw e;
    }
  }

  Entry link(Node node, Node.Name name, Credentials who) throws ErrnoException {
    // With path-based IDs the new name is a different file to the cache, so the origin must be up to date.
    boolean byPath = origin.scheme() == IdScheme.PATH;
    long linkedAt;
    try (var _ = changes.of(List.of(name), List.of(node), byPath ? List.of(node) : List.of(), who);
        var _ = node.lock();
        Descriptor directory = locator.directory(name.directory(), who)) {
      intents.beforeNaming(node, null);
      ownChanges.apply(
          node,
          who,
          false,
          file ->
              who.run(
                  () -> Repeats.once(EEXIST, () -> Entries.link(file, directory, name.name()))));
      linkedAt = System.nanoTime();
      name.directory().known().changed();
      if (byPath) {
        restores.restoreNow(node);
      } else {
        nodes.addName(node, name);
        if (node.dirtyCopy() != null && !node.content().hasWriters()) {
          restores.closed(node, true);
        }
      }
    }
    return byPath
        ? resolver.lookup(name, who, () -> true)
        : resolver.entry(node, name, linkedAt, who);
  }

  private Descriptor createExclusively(
      Node.Name name, Credentials who, int flags, int mode, int umask) throws ErrnoException {
    try {
      return inDirectory(
          name,
          who,
          umask,
          directory ->
              Repeats.noting(
                  () ->
                      Entries.open(
                          directory, name.name(), O_CREAT | O_EXCL | Opens.accessOf(flags), mode)));
    } catch (ErrnoException e) {
      // The kernel had a negative dentry for the name. On ESTALE it repeats the lookup, and opens the existing file.
      throw e.is(EEXIST) && (flags & O_EXCL) == 0 ? new ErrnoException(ESTALE) : e;
    }
  }

  /** The origin applies the umask, since a default ACL there overrides it. */
  private <T> T inDirectory(Node.Name name, Credentials who, int umask, Maker<T> maker)
      throws ErrnoException {

    try (Descriptor directory = locator.directory(name.directory(), who)) {
      Credentials.setUmask(umask);
      return who.call(() -> maker.make(directory));
    } catch (ErrnoException e) {
      // The directory is gone, and another directory may have its name by now.
      throw e.is(ENOENT) ? new ErrnoException(ESTALE) : e;
    } finally {
      name.directory().known().changed();
    }
  }

  /** Returns the inode for a new file, even if the origin has reused a file ID for it. */
  private Hold adopt(Node.Name name, Observation observed) throws ErrnoException {
    try (Hold old = nodes.holdIfPresent(observed.id())) {
      if (old != null) {
        try (var _ = old.node().lock()) {
          checker.displace(old.node());
        }
      }
    }
    return nodes.holdAt(name, observed);
  }
}
