package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.node.Rules;
import io.pcc.cache.origin.Access;
import io.pcc.cache.origin.IdScheme;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.restore.DirtyFiles;
import io.pcc.cache.restore.Restores;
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

/** Restores files that are about to leave their leases behind, on whichever node they are dirty: files that come under a bypass rule, and files whose path-based ID changes. */
public final class Departures {
  private final Origin origin;
  private final NodeTable nodes;
  private final NodeLeases leases;
  private final Rules rules;
  private final Locator locator;
  private final Resolver resolver;
  private final DirtyFiles dirty;
  private final Restores restores;

  public Departures(
      Origin origin,
      NodeTable nodes,
      NodeLeases leases,
      Rules rules,
      Locator locator,
      Resolver resolver,
      DirtyFiles dirty,
      Restores restores) {
    this.origin = origin;
    this.nodes = nodes;
    this.leases = leases;
    this.rules = rules;
    this.locator = locator;
    this.resolver = resolver;
    this.dirty = dirty;
    this.restores = restores;
  }

  /** Restores this node's dirty files that the rules bypass. Fails if one stays dirty. */
  public void beforeRules(RuleSet coming) throws ErrnoException {
    for (Node node : dirty.all()) {
      BytePath path;
      try (var _ = node.lock()) {
        Copy copy = node.dirtyCopy();
        path = copy == null ? null : copy.destination().path();
      }
      if (path != null && bypasses(coming, path)) {
        restore(node, path);
      }
    }
  }

  /** Call while holding the file's {@link Change}. */
  void beforeMovingFile(Node file, BytePath to, Change change) throws ErrnoException {
    if (file.isRegular() && departs(file, to)) {
      if (change.isElsewhere(file)) {
        throw busy(file.path());
      }
      restore(file, file.path());
    }
  }

  /** Call with no lease pinned. Walks the whole subtree if any file in it may lose its lease. */
  void beforeMovingDirectory(Node top, BytePath to, Credentials who) throws ErrnoException {
    if (!top.isDirectory()
        || !leases.isShared()
        || !(origin.scheme() == IdScheme.PATH || rules.uncached().bypassesByPath())) {
      return;
    }
    ArrayDeque<Map.Entry<Hold, BytePath>> directories =
        new ArrayDeque<>(List.of(Map.entry(nodes.hold(top), to)));
    try {
      while (!directories.isEmpty()) {
        Map.Entry<Hold, BytePath> next = directories.remove();
        try (Hold hold = next.getKey()) {
          visit(hold.node(), next.getValue(), who, directories);
        }
      }
    } finally {
      directories.forEach(left -> left.getKey().close());
    }
  }

  private void visit(
      Node directory, BytePath to, Credentials who, Queue<Map.Entry<Hold, BytePath>> directories)
      throws ErrnoException {
    List<BytePath> names;
    try (Descriptor open = locator.directory(directory, who)) {
      names =
          origin
              .detours()
              .list(() -> Access.asCallerOrAgent(who, () -> DirectoryReader.names(open)));
    }
    for (BytePath name : names) {
      try (Hold hold = resolve(new Node.Name(directory, name), who)) {
        Node node = hold.node();
        if (node.isDirectory()) {
          directories.add(Map.entry(hold.another(), to.resolve(name)));
        } else if (node.isRegular() && departs(node, to.resolve(name))) {
          leases.route(
              node,
              LeaseMode.WRITE,
              () -> restore(node, node.path()),
              owner -> {
                owner.confirm(who);
                throw busy(node.path());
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
  private Hold resolve(Node.Name name, Credentials who) throws ErrnoException {
    try {
      return resolver.resolve(name, who);
    } catch (ErrnoException e) {
      if (e.is(EACCES)) {
        return resolver.resolve(name, Credentials.ROOT);
      }
      throw e;
    }
  }

  private boolean departs(Node file, BytePath to) {
    return leases.isShared()
        && !rules.bypasses(file)
        && (origin.scheme() == IdScheme.PATH || bypasses(rules.uncached(), to));
  }

  private Node restore(Node file, BytePath path) throws ErrnoException {
    try (var _ = file.lock()) {
      file.content().awaitWriters();
      restores.restoreNow(file);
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
