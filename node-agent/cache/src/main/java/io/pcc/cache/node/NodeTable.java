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

/** The inodes, by nodeid and by file id. An inode stays while the kernel has a lookup count on it, an {@link Hold} or a handle references it, another inode has a name in it, or it is in {@link Resting}. */
public final class NodeTable {
  private static final int MAX_NAMES = 8;

  /** Above this count, unused inodes are dropped, which bounds the agent's memory. */
  private static final int MAX_NODES = 1 << 17;

  private final Slots<Node> byNumber = new Slots<>(Node::number);
  private final Map<FileId, Node> byId = new HashMap<>();
  private final Resting resting;
  private final Ledger ledger;
  private final Consumer<Node> onDropped;
  private final Node root;

  /** A new inode's initial change time, since its stat may predate a change to a dropped inode. */
  private long lastDroppedChange = System.nanoTime();

  /** @param onDropped runs under the table's lock, so that the file gets no new inode before it returns */
  public NodeTable(FileId rootId, Ledger ledger, Kernel kernel, Consumer<Node> onDropped) {
    this.resting = new Resting(kernel);
    this.ledger = ledger;
    this.onDropped = onDropped;
    this.root = holdById(rootId, S_IFDIR).node();
    remember(root);
  }

  /** Reinstates the inodes that an earlier agent gave the kernel. Call before creating any other inode. */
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

  /** Stores this fd in the keeper, so that the next agent can reach the file once it has no name. */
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

  /** Returns an inode that a request names, which the kernel keeps alive for that request. */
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

  /** Returns the inode with this file id; a new inode has no name. */
  public synchronized Hold holdById(FileId id, int type) {
    return hold(
        byId.computeIfAbsent(
            id, _ -> byNumber.add(number -> new Node(number, id, type, lastDroppedChange))));
  }

  /** Creates an inode that isn't indexed by its file id. */
  public synchronized Hold holdRetired(FileId id, int type) {
    return hold(byNumber.add(number -> new Node(number, id, type, lastDroppedChange)));
  }

  public synchronized @Nullable Hold holdIfPresent(FileId id) {
    Node node = byId.get(id);
    return node == null ? null : hold(node);
  }

  /** Returns the inode of the file that the origin has under this name. */
  public synchronized Hold holdAt(Node.Name name, Observation observed) throws ErrnoException {
    Hold hold = holdById(observed.id(), observed.stat().type());
    Node node = hold.node();
    node.recentlyUsed = true;
    // A stat from before our own rename would bring the old name back.
    if (node.lostNameAt == null || observed.askedAt() - node.lostNameAt > 0) {
      if (node.isDirectory() && isWithin(name.directory(), node)) {
        hold.close();
        throw new ErrnoException(ESTALE);
      }
      addName(node, name);
    }
    return hold;
  }

  /** References to the inodes under a directory. Scans the whole table. */
  public synchronized List<Hold> holdAllWithin(Node directory) {
    return byNumber.stream().filter(node -> isWithin(node, directory)).map(this::hold).toList();
  }

  public synchronized void addName(Node node, Node.Name name) {
    // Another link keeps the inode alive for long, and on NFS the held fd would keep a .nfsXXXX file as long.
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

  /** Increments the lookup count. Call before sending the kernel an entry for the inode. */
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

  /** Unlinks the inode from its file id, so that the next lookup creates a new inode. */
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

  /** Where files are identified by path, a rename changes the file id. */
  public synchronized void reidentify(Node node, FileId id) {
    lastDroppedChange = System.nanoTime();
    byId.remove(node.id, node);
    node.id = id;
    byId.put(id, node);
    write(node);
  }

  /** The inodes over the limit that only the kernel references, and that were unused since the last call. */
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
    // Dropping the inode a second time would free the slot of whichever inode has it by then.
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
        node.lease = null; // the lease passes to the inode that now has the file id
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
