package io.pcc.cache.restore;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.copy.Copies;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeIntents;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** The files that are dirty. Each holds its node. Calls on one file need that node's lock. */
public final class DirtyFiles {
  private final NodeTable nodes;
  private final Store store;
  private final Copies copies;
  private final Map<Node, DirtyFile> files = new ConcurrentHashMap<>();
  private final NodeIntents intents;
  private final StrandedFiles stranded;

  public DirtyFiles(
      NodeTable nodes, Store store, Copies copies, NodeIntents intents, StrandedFiles stranded) {
    this.nodes = nodes;
    this.store = store;
    this.copies = copies;
    this.intents = intents;
    this.stranded = stranded;
  }

  /** Those whose data is out of reach. One on a missing disk is not among {@link #all}. */
  public StrandedFiles stranded() {
    return stranded;
  }

  /**
   * Needs no lock. A node in it may be clean, and gone from the table, by the time it is locked.
   */
  public List<Node> all() {
    return List.copyOf(files.keySet());
  }

  /** The longest time since a file turned dirty, or was last found restored. Needs no lock. */
  public Duration oldest() {
    long now = System.nanoTime();
    return Duration.ofNanos(
        files.values().stream().mapToLong(file -> now - file.since).reduce(0, Math::max));
  }

  /** Why the last restore failed, if it did. */
  public Optional<String> waiting(Node node) {
    return Optional.ofNullable(files.get(node)).map(file -> file.waiting);
  }

  /** A dirty copy's size; 0 if its disk won't tell. */
  public long size(Copy copy) {
    try {
      return store.stat(copy).size();
    } catch (ErrnoException e) {
      return 0;
    }
  }

  /** Returns with no restore running. The lock is let go meanwhile. */
  public void awaitIdle(Node node) {
    for (DirtyFile file = files.get(node);
        file != null && (file.restoring || file.interrupters > 0);
        file = files.get(node)) {
      file.awaited = true;
      file.idle.awaitUninterruptibly();
    }
  }

  /**
   * The same, but a restore stops at its next block and closes the origin's file. It goes on when
   * the lock is next free, if the file is still dirty.
   */
  @SuppressWarnings("NonAtomicVolatileUpdate") // the lock orders the writers
  public void interruptRestore(Node node) {
    for (DirtyFile file = files.get(node); file != null && file.restoring; file = files.get(node)) {
      file.interrupters++;
      file.awaited = true;
      file.idle.awaitUninterruptibly();
      file.interrupters--;
      file.idle.signalAll();
    }
  }

  /**
   * Whether the file's data is out of reach: its cache disk is missing, or something has deleted
   * its dirty copy. The latter is found here, and strands it.
   */
  public boolean isLost(Node node) {
    Copy copy = node.dirtyCopy();
    if (copy != null && !stranded.contains(node) && store.noteIfLost(copy)) {
      stranded.add(node, copy.destination().path());
    }
    return stranded.contains(node);
  }

  public void refuseIfLost(Node node) throws ErrnoException {
    if (isLost(node)) {
      stranded.refuse(node);
    }
  }

  /** If the file's data is out of reach, the origin's version stands from now on. */
  public void giveUpIfLost(Node node) {
    if (isLost(node)) {
      if (node.dirtyCopy() != null) {
        copies.drop(node);
        node.known().changed();
      }
      remove(node);
    }
  }

  /**
   * The file's identity is another file's now, or another node's, so its data can only be kept
   * beside it.
   */
  public void orphan(Node node) {
    DirtyFile file = files.get(node);
    if (file != null) {
      file.orphaned = true;
      intents.clean(node);
    }
  }

  /** Makes sure that a power cut would leave the copy its name. */
  public void syncName(Node node) throws ErrnoException {
    DirtyFile file = files.get(node);
    if (file != null && !file.nameSynced) {
      store.syncDirtyName(requireNonNull(node.dirtyCopy()));
      file.nameSynced = true;
    }
  }

  /** The file needs no restore any more. */
  public void remove(Node node) {
    stranded.forget(node);
    intents.clean(node);
    DirtyFile file = files.remove(node);
    if (file != null) {
      if (file.timer != null) {
        file.timer.cancel(false);
      }
      file.hold.close();
    }
  }

  DirtyFile add(Node node) {
    return files.computeIfAbsent(node, _ -> new DirtyFile(nodes.hold(node)));
  }

  @Nullable DirtyFile get(Node node) {
    return files.get(node);
  }

  /** False once the file has turned clean, or has been deleted through the mount. */
  boolean contains(DirtyFile file) {
    return file.equals(get(file.node()));
  }
}
