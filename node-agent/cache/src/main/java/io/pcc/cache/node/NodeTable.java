package io.pcc.cache.node;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.S_IFDIR;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.ledger.Ledger;
import io.pcc.cache.ledger.Slots;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The nodes, by the kernel's number and by identity. A node stays while the kernel remembers it, a
 * {@link Hold} or a handle keeps it, another node has a name in it, or it is {@link Resting}.
 */
public final class NodeTable {
  private static final int MAX_NAMES = 8;

  /** Past this many, unused nodes go, which keeps the agent's memory flat. */
  private static final int MAX_NODES = 1 << 17;

  private final Slots<Node> byNumber = new Slots<>(Node::number);
  private final Map<FileId, Node> byId = new HashMap<>();
  private final Resting resting;
  private final Ledger ledger;
  private final Consumer<Node> onDropped;
  private final Node root;

  /** A new node starts from this, since an answer about it may be older than a forgotten change. */
  private long lastDroppedChange = System.nanoTime();

  /**
   * @param onDropped runs under the table's lock, so that the file gets no new node before it is
   *     done
   */
  public NodeTable(FileId rootId, Ledger ledger, Kernel kernel, Consumer<Node> onDropped) {
    this.resting = new Resting(kernel);
    this.ledger = ledger;
    this.onDropped = onDropped;
    this.root = holdById(rootId, S_IFDIR).node();
    remember(root);
  }

  /**
   * Puts back the nodes that an earlier agent told the kernel of. Call before any other is made.
   */
  public synchronized List<Node> inherit(List<Ledger.NodeEntry> entries) {
    List<Ledger.NodeEntry> others =
        entries.stream().filter(entry -> entry.number() != root.number()).toList();
    for (Ledger.NodeEntry entry : others) {
      Node node = new Node(entry.number(), entry.id(), entry.type(), lastDroppedChange);
      node.lookups = entry.lookups();
      node.inherited = true;
      node.kernelView().inherit();
      node.anchor = ledger.keeper().find(anchorKey(node));
      node.anchorKept = node.anchor != null;
      byNumber.restore(node);
      if (entry.standing() == Ledger.Standing.CURRENT) {
        byId.putIfAbsent(node.id, node);
      }
    }
    byNumber.jump();
    for (Ledger.NodeEntry entry : others) {
      Node node = requireNonNull(byNumber.get(entry.number()));
      Node parent = byNumber.get(entry.parent());
      if (parent != null && !isWithin(parent, node)) {
        parent.holds++;
        node.names = List.of(new Node.Name(parent, entry.name()));
      }
    }
    return byNumber.stream().toList();
  }

  /** Lets the next agent reach the node's file by this descriptor, once it has no name. */
  public synchronized void keepAnchor(Node node, Descriptor file) {
    node.anchorKept = true;
    ledger.keeper().keep(anchorKey(node), file);
  }

  public Node root() {
    return root;
  }

  public synchronized int size() {
    return byNumber.size();
  }

  /** A node that the kernel names in a request, and so keeps for the length of it. */
  public synchronized Node get(long number) throws ErrnoException {
    Node node = byNumber.get(number);
    if (node == null) {
      throw new ErrnoException(ESTALE);
    }
    node.recentlyUsed = true;
    return node;
  }

  public Hold hold(Node node) {
    addHold(node);
    return new Hold(this, node);
  }

  /** The node with this identity; a new one has no name. */
  public synchronized Hold holdById(FileId id, int type) {
    return hold(
        byId.computeIfAbsent(
            id, _ -> byNumber.add(number -> new Node(number, id, type, lastDroppedChange))));
  }

  /** A new node that doesn't stand for its identity. */
  public synchronized Hold holdRetired(FileId id, int type) {
    return hold(byNumber.add(number -> new Node(number, id, type, lastDroppedChange)));
  }

  public synchronized @Nullable Hold holdIfPresent(FileId id) {
    Node node = byId.get(id);
    return node == null ? null : hold(node);
  }

  /** The node that the origin showed under this name. */
  public synchronized Hold holdAt(Node.Name name, Observation observed) throws ErrnoException {
    Hold hold = holdById(observed.id(), observed.stat().type());
    Node node = hold.node();
    node.recentlyUsed = true;
    // An answer from before our own rename would bring the old name back.
    if (node.lostNameAt == null || observed.askedAt() - node.lostNameAt > 0) {
      if (node.isDirectory() && isWithin(name.directory(), node)) {
        hold.close();
        throw new ErrnoException(ESTALE);
      }
      addName(node, name);
    }
    return hold;
  }

  /** Holds on the nodes under a directory. It looks at every node. */
  public synchronized List<Hold> holdAllWithin(Node directory) {
    return byNumber.stream().filter(node -> isWithin(node, directory)).map(this::hold).toList();
  }

  public synchronized void addName(Node node, Node.Name name) {
    // Another link keeps the node for long, and on NFS the anchor would keep a .nfsXXXX as long.
    if (node.names.isEmpty() && node.anchorKept && !isRetired(node)) {
      dropKeptAnchor(node);
      node.closeAnchor();
    }
    if (node.names.isEmpty() || !node.names.getFirst().equals(name)) {
      Stream<Node.Name> names = Stream.concat(Stream.of(name), node.names.stream()).distinct();
      setNames(node, names.limit(node.isDirectory() ? 1 : MAX_NAMES).toList());
    }
  }

  public synchronized void removeName(Node node, Node.Name name) {
    node.lostNameAt = System.nanoTime();
    setNames(node, node.names.stream().filter(other -> !other.equals(name)).toList());
  }

  /** The kernel is about to be told of the node once more. */
  public synchronized void remember(Node node) {
    node.lookups++;
    write(node);
  }

  public synchronized void forget(long number, long count) {
    Node node = byNumber.get(number);
    if (node != null) {
      node.lookups = Math.max(0, node.lookups - count);
      write(node);
      dropIfUnused(node);
    }
  }

  /** The node no longer stands for its identity, so the next lookup makes a new one. */
  public synchronized void retire(Node node) {
    lastDroppedChange = System.nanoTime();
    byId.remove(node.id, node);
    if (node.lookups > 0) {
      write(node);
    }
  }

  public synchronized boolean isRetired(Node node) {
    return !node.equals(byId.get(node.id));
  }

  /** Where files are known by path, a rename changes their identity. */
  public synchronized void reidentify(Node node, FileId id) {
    lastDroppedChange = System.nanoTime();
    byId.remove(node.id, node);
    node.id = id;
    byId.put(id, node);
    write(node);
  }

  /** Nodes past the limit that only the kernel keeps, and that went unused since the last call. */
  public synchronized List<Long> surplus() {
    dropSurplusOfResting();
    List<Long> surplus = new ArrayList<>();
    int excess = size() - MAX_NODES;
    if (excess > 0) {
      byNumber.stream()
          .forEach(
              node -> {
                if (!node.recentlyUsed
                    && node.holds == 0
                    && surplus.size() < excess + MAX_NODES / 8) {
                  surplus.add(node.number());
                }
                node.recentlyUsed = false;
              });
    }
    return surplus;
  }

  synchronized void addHold(Node node) {
    // Dropping it a second time would take the slot of whichever node has that by then.
    if (!node.equals(byNumber.get(node.number()))) {
      throw new IllegalStateException("node " + node.number() + " has left the table");
    }
    if (node.holds++ == 0 && node.lookups == 0) {
      resting.remove(node);
    }
  }

  synchronized void dropHold(Node node) {
    node.holds--;
    dropIfUnused(node);
  }

  private static boolean isWithin(Node inner, Node outer) {
    Node at = inner;
    while (!at.equals(outer) && !at.names.isEmpty()) {
      at = at.names.getFirst().directory();
    }
    return at.equals(outer);
  }

  private void setNames(Node node, List<Node.Name> names) {
    List<Node.Name> old = node.names;
    names.forEach(name -> addHold(name.directory()));
    node.names = names;
    if (node.lookups > 0) {
      write(node);
    }
    old.forEach(name -> dropHold(name.directory()));
  }

  private void dropIfUnused(Node node) {
    if (node.lookups > 0 || node.holds > 0) {
      return;
    }
    if (!isRetired(node) && resting.admit(node)) {
      dropSurplusOfResting();
    } else {
      drop(node);
    }
  }

  private void dropSurplusOfResting() {
    while (size() > MAX_NODES && !resting.isEmpty()) {
      drop(resting.oldest());
    }
  }

  /** A loop, not recursion: a tree may be deeper than a thread's stack. */
  private void drop(Node first) {
    ArrayDeque<Node> unused = new ArrayDeque<>(List.of(first));
    for (Node node = unused.poll(); node != null; node = unused.poll()) {
      byNumber.remove(node.number());
      resting.remove(node);
      if (node.known().changedAt() - lastDroppedChange > 0) {
        lastDroppedChange = node.known().changedAt();
      }
      if (!byId.remove(node.id, node) && byId.containsKey(node.id)) {
        node.lease = null; // it passes to the node that has the identity now
      }
      dropKeptAnchor(node);
      onDropped.accept(node);
      for (Node.Name name : node.names) {
        if (--name.directory().holds == 0 && name.directory().lookups == 0) {
          unused.add(name.directory());
        }
      }
    }
  }

  private void dropKeptAnchor(Node node) {
    if (node.anchorKept) {
      node.anchorKept = false;
      ledger.keeper().drop(anchorKey(node));
    }
  }

  private void write(Node node) {
    if (node.lookups == 0) {
      ledger.removeNode(node.number());
      return;
    }
    Node.Name name = node.names.isEmpty() ? null : node.names.getFirst();
    ledger.put(
        new Ledger.NodeEntry(
            node.number(),
            node.lookups,
            name == null ? 0 : name.directory().number(),
            node.type(),
            standingOf(node),
            node.id,
            name == null ? BytePath.EMPTY : name.name()));
  }

  private Ledger.Standing standingOf(Node node) {
    if (!isRetired(node)) {
      return Ledger.Standing.CURRENT;
    }
    Copy dirty = node.dirtyCopy();
    return node.isSetAside()
        ? Ledger.Standing.SET_ASIDE
        : dirty != null && !dirty.isDoomed() ? Ledger.Standing.ORPHANED : Ledger.Standing.RETIRED;
  }

  private static String anchorKey(Node node) {
    return "anchor/" + node.number();
  }
}
