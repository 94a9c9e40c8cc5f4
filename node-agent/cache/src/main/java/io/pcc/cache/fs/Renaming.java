package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.RENAME_EXCHANGE;
import static io.pcc.fuse.sys.Posix.RENAME_NOREPLACE;

import io.pcc.cache.coherence.OwnChanges;
import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.copy.Settler;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeIntents;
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
import java.util.Map;
import java.util.Optional;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/** Renames at the origin, and redirects the dirty copies under the old name. */
public final class Renaming {
  private final Origin origin;
  private final NodeTable nodes;
  private final NodeLeases leases;
  private final Rules rules;
  private final Locator locator;
  private final Store store;
  private final Copies copies;
  private final Settler settler;
  private final Resolver resolver;
  private final OwnChanges ownChanges;
  private final DirtyFiles dirty;
  private final Restores restores;
  private final Removal removal;
  private final Changes changes;
  private final Departures departures;
  private final NodeIntents intents;

  public Renaming(
      Origin origin,
      NodeTable nodes,
      NodeLeases leases,
      Rules rules,
      Locator locator,
      Store store,
      Copies copies,
      Settler settler,
      Resolver resolver,
      OwnChanges ownChanges,
      DirtyFiles dirty,
      Restores restores,
      Removal removal,
      Changes changes,
      Departures departures,
      NodeIntents intents) {
    this.origin = origin;
    this.nodes = nodes;
    this.leases = leases;
    this.rules = rules;
    this.locator = locator;
    this.store = store;
    this.copies = copies;
    this.settler = settler;
    this.resolver = resolver;
    this.ownChanges = ownChanges;
    this.dirty = dirty;
    this.restores = restores;
    this.removal = removal;
    this.changes = changes;
    this.departures = departures;
    this.intents = intents;
  }

  void rename(Node.Name from, Node.Name to, int flags, Credentials who) throws ErrnoException {
    if ((flags & RENAME_EXCHANGE) != 0 && origin.scheme() == IdScheme.PATH) {
      throw new ErrnoException(EINVAL, "files that are known by path can't be exchanged");
    }
    if (finishEarlier(from, to, flags, who)) {
      return;
    }
    for (int tries = 0; tries < Changes.TRIES; tries++) {
      try (Hold source = resolver.resolve(from, who);
          Hold target = resolveIfPresent(to, who)) {
        Node other = target == null ? null : target.node();
        if (other != null && (flags & RENAME_NOREPLACE) != 0) {
          throw new ErrnoException(EEXIST);
        }
        // Renaming one hard link of a file onto another does nothing.
        if (source.node().equals(other)
            || tryRename(new Plan(source.node(), from, other, to, flags), who)) {
          return;
        }
      }
    }
    throw new ErrnoException(ESTALE);
  }

  /** {@code other} is the file that currently has the new name, if any. */
  private record Plan(Node moved, Node.Name from, @Nullable Node other, Node.Name to, int flags) {
    @Nullable Node exchanged() {
      return (flags & RENAME_EXCHANGE) != 0 ? other : null;
    }

    List<Node> nodes() {
      return other == null ? List.of(moved) : List.of(moved, other);
    }

    /** Each file that gets a new name, and that name. */
    Map<Node, Node.Name> arrivals() {
      Node exchanged = exchanged();
      return exchanged == null ? Map.of(moved, to) : Map.of(moved, to, exchanged, from);
    }

    /** For the request's note: the file that moves, and then the one that it replaces. */
    long[] facts() {
      return LongStream.concat(
              LongStream.of(moved.id().high(), moved.id().low()),
              other == null ? LongStream.empty() : LongStream.of(Removal.Loss.of(other).facts()))
          .toArray();
    }

    /** Promise 6: the origin must not replace a complete file with one whose data is only in a cache. */
    List<Node> restored() {
      return other == null ? List.of() : List.copyOf(arrivals().keySet());
    }
  }

  /** Returns whether a previous agent already made this rename at the origin, and if so, finishes its remaining steps. */
  private boolean finishEarlier(Node.Name from, Node.Name to, int flags, Credentials who)
      throws ErrnoException {
    List<Long> facts = Repeats.earlier();
    FileId id = facts.isEmpty() ? null : new FileId(facts.get(0), facts.get(1));
    if (id == null || removal.leadsTo(from, id, who)) {
      return false;
    }
    Removal.Loss loss = Removal.Loss.of(facts.subList(2, facts.size()));
    boolean exchange = (flags & RENAME_EXCHANGE) != 0;
    try (Hold moved = nodes.holdIfPresent(id);
        Hold other = loss == null || !exchange ? null : nodes.holdIfPresent(loss.file())) {
      if (moved != null) {
        Node exchanged = other == null ? null : other.node();
        if (loss != null && !exchange) {
          removal.finish(loss, to);
        }
        swapNames(moved.node(), from, exchanged, to, exchange);
        follow(moved.node(), exchanged, new Move(from.path(), to.path()), who);
      }
    }
    return true;
  }

  /** False if another node has changed either name since it was resolved. */
  private boolean tryRename(Plan plan, Credentials who) throws ErrnoException {
    for (Map.Entry<Node, Node.Name> arrival : plan.arrivals().entrySet()) {
      departures.beforeMovingDirectory(arrival.getKey(), arrival.getValue().path(), who);
    }
    try (Change change =
            changes.of(List.of(plan.from, plan.to), plan.nodes(), plan.restored(), who);
        Descriptor fromDirectory = locator.directory(plan.from.directory(), who);
        Descriptor toDirectory = locator.directory(plan.to.directory(), who)) {
      if (!changes.stillLeads(plan.from, plan.moved, who)
          || !changes.stillLeads(plan.to, plan.other, who)) {
        return false;
      }
      prepare(plan, change);
      Move move = new Move(plan.from.path(), plan.to.path());
      carryOut(
          plan,
          change,
          who,
          () ->
              locator.move(
                  () -> {
                    Repeats.noting(
                        plan.facts(),
                        () ->
                            who.run(
                                () ->
                                    Entries.rename(
                                        fromDirectory,
                                        plan.from.name(),
                                        toDirectory,
                                        plan.to.name(),
                                        plan.flags)));
                    swapNames(plan.moved, plan.from, plan.other, plan.to, plan.exchanged() != null);
                  }));
      plan.arrivals()
          .forEach(
              (node, name) -> {
                change.moved(node, name.path());
                intents.renamed(node, name.path());
              });
      follow(plan.moved, plan.exchanged(), move, who);
      return true;
    } finally {
      plan.from.directory().known().changed();
      plan.to.directory().known().changed();
    }
  }

  private void prepare(Plan plan, Change change) throws ErrnoException {
    for (Node node : plan.restored()) {
      restores.restoreNow(node);
    }
    for (Map.Entry<Node, Node.Name> arrival : plan.arrivals().entrySet()) {
      departures.beforeMovingFile(arrival.getKey(), arrival.getValue().path(), change);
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
      return resolver.resolve(name, who);
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return null;
      }
      throw e;
    }
  }

  private void carryOut(Plan plan, Change change, Credentials who, Credentials.Action atOrigin)
      throws ErrnoException {
    if (plan.other == null || plan.exchanged() != null) {
      underLocks(plan, change, who, atOrigin);
    } else {
      removal.takeName(plan.other, who, () -> underLocks(plan, change, who, atOrigin));
    }
  }

  private void underLocks(Plan plan, Change change, Credentials who, Credentials.Action atOrigin)
      throws ErrnoException {
    Node moved = plan.moved;
    Node other = plan.other;
    Credentials.Action withSource = () -> ownChanges.applyByName(moved, who, atOrigin);
    try (var _ = (other != null && other.number() < moved.number() ? other : moved).lock();
        var _ = (other != null && other.number() > moved.number() ? other : moved).lock()) {
      for (Map.Entry<Node, Node.Name> arrival : plan.arrivals().entrySet()) {
        intents.beforeNaming(arrival.getKey(), arrival.getValue().directory());
      }
      if (other == null) {
        withSource.run();
      } else if (plan.exchanged() != null) {
        ownChanges.applyByName(other, who, withSource);
      } else {
        removal.losingName(other, plan.to, who, change, withSource);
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
              .ifPresent(
                  path -> {
                    store.redirect(copy, path);
                    intents.renamed(node, path);
                  });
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
        // A dirty copy still records its path, which is enough to find a file under this ID scheme.
        copy.health().report(e);
      }
    }
    leases.handBack(node);
    nodes.reidentify(node, id);
    settler.settle(node, who);
  }
}
