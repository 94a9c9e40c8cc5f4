package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.RENAME_EXCHANGE;
import static io.pcc.fuse.sys.Posix.RENAME_NOREPLACE;

import io.pcc.cache.coherence.OwnChanges;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.copy.Settler;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.node.Rules;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.IdScheme;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Renames at the origin, and brings what is dirty under the old name along. */
public final class Renaming {
  private final Origin origin;
  private final NodeTable nodes;
  private final NodeLeases leases;
  private final Rules rules;
  private final Locator locator;
  private final Store store;
  private final Copies copies;
  private final Settler settler;
  private final Revalidator revalidator;
  private final OwnChanges ownChanges;
  private final DirtyFiles dirty;
  private final Restores restores;
  private final Removal removal;

  public Renaming(
      Origin origin,
      NodeTable nodes,
      NodeLeases leases,
      Rules rules,
      Locator locator,
      Store store,
      Copies copies,
      Settler settler,
      Revalidator revalidator,
      OwnChanges ownChanges,
      DirtyFiles dirty,
      Restores restores,
      Removal removal) {
    this.origin = origin;
    this.nodes = nodes;
    this.leases = leases;
    this.rules = rules;
    this.locator = locator;
    this.store = store;
    this.copies = copies;
    this.settler = settler;
    this.revalidator = revalidator;
    this.ownChanges = ownChanges;
    this.dirty = dirty;
    this.restores = restores;
    this.removal = removal;
  }

  void rename(Node.Name from, Node.Name to, int flags, Credentials who) throws ErrnoException {
    boolean exchange = (flags & RENAME_EXCHANGE) != 0;
    if (exchange && origin.scheme() == IdScheme.PATH) {
      throw new ErrnoException(EINVAL);
    }
    leases.require(from.directory(), LeaseMode.WRITE);
    leases.require(to.directory(), LeaseMode.WRITE);
    try (Hold source = revalidator.resolve(from, who);
        Hold target = resolveIfPresent(to, who);
        Descriptor fromDirectory = locator.directory(from.directory(), who);
        Descriptor toDirectory = locator.directory(to.directory(), who)) {
      Node moved = source.node();
      Node other = target == null ? null : target.node();
      if (other != null && (flags & RENAME_NOREPLACE) != 0) {
        throw new ErrnoException(EEXIST);
      }
      if (moved.equals(other)) {
        return; // two names of one file
      }
      prepare(moved, other, exchange);
      Move move = new Move(from.path(), to.path());
      Credentials.Action atOrigin =
          () ->
              locator.move(
                  () -> {
                    who.run(
                        () ->
                            Entries.rename(
                                fromDirectory, from.name(), toDirectory, to.name(), flags));
                    swapNames(moved, from, other, to, exchange);
                  });
      underLocks(moved, other, to, exchange, who, atOrigin);
      follow(moved, exchange ? other : null, move, who);
    } finally {
      from.directory().known().changed();
      to.directory().known().changed();
    }
  }

  private record Move(BytePath from, BytePath to) {
    Optional<BytePath> apply(BytePath path, boolean bothWays) {
      return path.under(from)
          .map(to::resolve)
          .or(() -> bothWays ? path.under(to).map(from::resolve) : Optional.empty());
    }
  }

  private @Nullable Hold resolveIfPresent(Node.Name name, Credentials who) throws ErrnoException {
    try {
      return revalidator.resolve(name, who);
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return null;
      }
      throw e;
    }
  }

  /** Promise 6: the origin must not trade a whole file for one whose data is only on this node. */
  private void prepare(Node moved, @Nullable Node other, boolean exchange) throws ErrnoException {
    leases.require(moved, LeaseMode.WRITE);
    if (other != null) {
      restores.restoreNow(moved);
      if (exchange) {
        leases.require(other, LeaseMode.WRITE);
        restores.restoreNow(other);
      } else {
        removal.prepare(other);
      }
    }
  }

  private void underLocks(
      Node moved,
      @Nullable Node other,
      Node.Name to,
      boolean exchange,
      Credentials who,
      Credentials.Action atOrigin)
      throws ErrnoException {
    Credentials.Action withSource = () -> ownChanges.applyByName(moved, who, atOrigin);
    try (var _ = (other != null && other.number() < moved.number() ? other : moved).lock();
        var _ = (other != null && other.number() > moved.number() ? other : moved).lock()) {
      if (other == null) {
        withSource.run();
      } else if (exchange) {
        ownChanges.applyByName(other, who, withSource);
      } else {
        removal.losingName(other, to, who, withSource);
      }
    }
  }

  private void swapNames(
      Node moved, Node.Name from, @Nullable Node other, Node.Name to, boolean exchange) {
    nodes.addName(moved, to);
    nodes.removeName(moved, from);
    if (other != null) {
      if (exchange) {
        nodes.addName(other, from);
        other.known().changed();
      }
      nodes.removeName(other, to);
    }
    moved.known().changed();
  }

  private void follow(Node moved, @Nullable Node exchanged, Move move, Credentials who) {
    List<Node> affected = moved.isDirectory() || exchanged != null ? dirty.all() : List.of(moved);
    for (Node node : affected) {
      try (var _ = node.lock()) {
        Copy copy = node.dirtyCopy();
        if (copy != null) {
          move.apply(copy.destination().path(), exchanged != null)
              .ifPresent(path -> store.redirect(copy, path));
          if (rules.bypasses(node)) {
            restores.closed(node, true);
          }
        }
      }
    }
    if (origin.scheme() == IdScheme.PATH) {
      for (Hold hold :
          moved.isDirectory() ? nodes.holdAllWithin(moved) : List.of(nodes.hold(moved))) {
        try (hold;
            var _ = hold.node().lock()) {
          reidentify(hold.node(), who);
        }
      }
    }
  }

  private void reidentify(Node node, Credentials who) {
    FileId id = Origin.idAt(node.type(), node.path());
    dirty.awaitIdle(node);
    Copy copy = node.isRegular() ? copies.load(node) : null;
    if (copy != null) {
      try {
        store.reidentify(copy, id);
      } catch (ErrnoException e) {
        // A dirty copy still records its path, which is all that finds a file under this scheme.
        store.health().report(e);
      }
    }
    leases.handBack(node);
    nodes.reidentify(node, id);
    settler.settle(node, who);
  }
}
