package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Observation;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Acquires the leases for a metadata change at the origin, so that no other node caches or changes the same names and files. */
public final class Changes {
  /** Each retry means that another node changed the name during the previous attempt. */
  static final int TRIES = 100;

  private final NodeLeases leases;
  private final Resolver resolver;
  private final Revalidator revalidator;

  public Changes(NodeLeases leases, Resolver resolver, Revalidator revalidator) {
    this.leases = leases;
    this.resolver = resolver;
    this.revalidator = revalidator;
  }

  Change of(Node node, boolean restore, Credentials who) throws ErrnoException {
    return of(List.of(), List.of(node), restore ? List.of(node) : List.of(), who);
  }

  /**
   * To avoid deadlock, every node acquires leases in the same order: directories, then names, then regular files, each by file ID. Acquire no other lease until the change is closed.
   *
   * @param restored the files that another node must restore first, if it owns them
   */
  Change of(List<Node.Name> names, List<Node> nodes, List<Node> restored, Credentials who)
      throws ErrnoException {
    List<Node> all =
        Stream.concat(names.stream().map(Node.Name::directory), nodes.stream())
            .distinct()
            .sorted(Comparator.comparing(Node::id))
            .toList();
    Change change = new Change(leases, who);
    try {
      for (Node node : all) {
        if (!node.isRegular()) {
          change.include(node, false);
        }
      }
      Map<FileId, Node.Name> contested = new TreeMap<>();
      names.stream()
          .filter(name -> !leases.holdsExclusively(name.directory()))
          .forEach(name -> contested.put(name.directory().id().ofName(name.name()), name));
      for (Map.Entry<FileId, Node.Name> name : contested.entrySet()) {
        change.pinName(leases.acquireName(name.getKey(), name.getValue()));
      }
      for (Node node : all) {
        if (node.isRegular()) {
          change.include(node, restored.contains(node));
        }
      }
      return change;
    } catch (ErrnoException | RuntimeException e) {
      change.close();
      throw e;
    }
  }

  /** Whether a name still resolves to that inode (or to nothing, if null), now that no other node can change it. */
  boolean stillLeads(Node.Name name, @Nullable Node node, Credentials who) throws ErrnoException {
    if (!leases.isShared()) {
      return true;
    }
    try {
      Observation observed = resolver.observe(name, who);
      if (node == null || !observed.id().equals(node.id())) {
        return false;
      }
      revalidator.accept(node, observed, who);
      return true;
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return node == null;
      }
      throw e;
    }
  }
}
