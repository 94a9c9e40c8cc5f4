package io.pcc.cache.control;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.store.Copy;
import io.pcc.crds.rule.PathPatterns;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** Resolves a command's arguments to files. It uses the caller's credentials, so it sees no more of the origin than the caller does. */
public final class Selector {
  private static final int MAX_SEARCHED = 100_000;

  private final NodeTable nodes;
  private final Walker walker;
  private final Revalidator revalidator;
  private final DirtyFiles dirty;
  private final Resolver resolver;

  public Selector(
      NodeTable nodes,
      Locator locator,
      Revalidator revalidator,
      DirtyFiles dirty,
      Resolver resolver) {
    this.nodes = nodes;
    this.resolver = resolver;
    this.walker = new Walker(nodes, locator, resolver);
    this.revalidator = revalidator;
    this.dirty = dirty;
  }

  /** Adds the file at a path, or the regular files under it. */
  void byPath(
      BytePath path,
      Verb verb,
      boolean recursive,
      Credentials who,
      Observer observer,
      List<Target> into)
      throws ErrnoException {
    try (Hold hold = resolver.resolve(path, who)) {
      Node node = hold.node();
      if (node.isDirectory() && (recursive || verb == Verb.SCRUB)) {
        if (verb == Verb.RESTORE && who.uid() == 0) {
          dirtyUnder(path, into);
          return;
        }
        walker.walk(
            node,
            _ -> true,
            who,
            observer::isCancelled,
            observer::failed,
            (directory, name, observed) ->
                into.add(
                    new Target(
                        nodes.hold(directory),
                        name,
                        directory.path().resolve(name),
                        observed.stat().size())));
      } else if (node.isRegular() || verb == Verb.STATE) {
        into.add(target(node, path, who));
      } else {
        throw new ErrnoException(
            EINVAL, node.isDirectory() ? "it is a directory; add -r" : "it is not a regular file");
      }
    }
  }

  /** The regular files that match, each once, in the order in which they were found. */
  Map<FileId, Target> byPatterns(
      List<PathPatterns.PathPattern> patterns, Credentials who, Observer observer) {
    Map<FileId, Target> found = new LinkedHashMap<>();
    for (PathPatterns.PathPattern pattern : patterns) {
      BytePath root = BytePath.of(pattern.root());
      try (Hold hold = resolver.resolve(root, who)) {
        Node top = hold.node();
        if (top.isDirectory()) {
          walker.walk(
              top,
              directory -> pattern.reachesInto(directory.path().names().size()),
              who,
              observer::isCancelled,
              observer::failed,
              (directory, name, observed) -> {
                BytePath path = directory.path().resolve(name);
                if (pattern.matches(path.text())) {
                  found.computeIfAbsent(
                      observed.id(),
                      _ -> new Target(nodes.hold(directory), name, path, observed.stat().size()));
                }
                return true;
              });
        } else if (top.isRegular()
            && pattern.matches(pattern.root())
            && !found.containsKey(top.id())) {
          found.put(top.id(), target(top, root, who));
        }
      } catch (ErrnoException e) {
        observer.failed(root, e.getMessage());
      }
    }
    return found;
  }

  /** An id doesn't encode a path, so the tree is searched for an id that the mount hasn't seen. */
  Target byId(String text, Credentials who, Observer observer) throws ErrnoException {
    FileId id =
        FileId.parse(text)
            .orElseThrow(
                () ->
                    new ErrnoException(
                        EINVAL, "it is not a file id: 32 hex digits, as state prints them"));
    List<BytePath> found = new ArrayList<>();
    try (Hold known = nodes.holdIfPresent(id)) {
      if (known != null && !known.node().names().isEmpty()) {
        found.add(known.node().path());
      }
    }
    Target target = found.isEmpty() ? null : ifStill(id, found.getFirst(), who);
    if (target == null) {
      found.clear();
      walker.walk(
          nodes.root(),
          _ -> true,
          who,
          observer::isCancelled,
          (_, _) -> {},
          (directory, name, observed) ->
              !(observed.id().equals(id) && found.add(directory.path().resolve(name))));
      target = found.isEmpty() ? null : ifStill(id, found.getFirst(), who);
    }
    if (target == null) {
      throw new ErrnoException(ENOENT, "no regular file has this id");
    }
    return target;
  }

  /** Adds the dirty files under a path, without accessing the origin. */
  void dirtyUnder(BytePath path, List<Target> into) {
    for (Node node : dirty.all()) {
      try (var _ = node.lock()) {
        Copy copy = node.dirtyCopy();
        if (copy != null && !copy.isDoomed() && copy.destination().path().under(path).isPresent()) {
          into.add(new Target(nodes.hold(node), null, copy.destination().path(), dirty.size(copy)));
        }
      }
    }
  }

  /** Adds the files at or under a path whose dirty data can't be read, without accessing the origin. */
  void lostUnder(BytePath path, boolean recursive, List<Target> into) throws ErrnoException {
    int before = into.size();
    Map<Node, BytePath> lost = new HashMap<>(dirty.stranded().all());
    for (Node node : dirty.all()) {
      try (var _ = node.lock()) {
        Copy copy = node.dirtyCopy();
        if (copy != null
            && (dirty.isLost(node)
                || (!copy.disk().isUsable() && dirty.waiting(node).isPresent()))) {
          lost.put(node, copy.destination().path());
        }
      }
    }
    lost.forEach(
        (node, own) -> {
          try (var _ = node.lock()) {
            if ((recursive ? own.under(path).isPresent() : own.equals(path))
                && (node.dirtyCopy() != null || dirty.stranded().contains(node))) {
              into.add(new Target(nodes.hold(node), null, own, 0));
            }
          }
        });
    if (into.size() == before) {
      throw new ErrnoException(
          ENOENT,
          recursive
              ? "nothing in it is dirty on a lost cache disk"
              : "it is not dirty on a lost cache disk; for a directory, add -r");
    }
  }

  /** The files with these ids that are in the inode table, or that a bounded search finds. */
  Map<FileId, Target> byIds(Set<FileId> ids, BooleanSupplier cancelled) {
    Map<FileId, Target> found = new HashMap<>();
    for (FileId id : ids) {
      try (Hold known = nodes.holdIfPresent(id)) {
        Target target =
            known == null || known.node().names().isEmpty()
                ? null
                : ifStill(id, known.node().path(), Credentials.ROOT);
        if (target != null) {
          found.put(id, target);
        }
      }
    }
    if (found.size() < ids.size()) {
      AtomicInteger left = new AtomicInteger(MAX_SEARCHED);
      walker.walk(
          nodes.root(),
          _ -> true,
          Credentials.ROOT,
          cancelled,
          (_, _) -> {},
          (directory, name, observed) -> {
            if (ids.contains(observed.id())) {
              found.computeIfAbsent(
                  observed.id(),
                  _ ->
                      new Target(
                          nodes.hold(directory),
                          name,
                          directory.path().resolve(name),
                          observed.stat().size()));
            }
            return found.size() < ids.size() && left.decrementAndGet() > 0;
          });
    }
    return found;
  }

  /** Returns a reference to the target file's inode, which the caller closes. */
  Hold open(Target target, Credentials who) throws ErrnoException {
    Node node = target.hold().node();
    return target.name() == null
        ? nodes.hold(node)
        : resolver.resolve(new Node.Name(node, target.name()), who);
  }

  private @Nullable Target ifStill(FileId id, BytePath path, Credentials who) {
    try (Hold hold = resolver.resolve(path, who)) {
      return hold.node().isRegular() && hold.node().id().equals(id)
          ? target(hold.node(), path, who)
          : null;
    } catch (ErrnoException e) {
      return null;
    }
  }

  private Target target(Node node, BytePath path, Credentials who) throws ErrnoException {
    long size = revalidator.attributes(node, who).stat().size();
    return new Target(nodes.hold(node), null, path, size);
  }
}
