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

/** The dirty files. Each holds a reference to its inode. Calls on one file require that inode's lock. */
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

  /** The files whose dirty data is inaccessible. A file on a missing disk is not in {@link #all}. */
  public StrandedFiles stranded() {
    return stranded;
  }

  /** Requires no lock. A returned inode may be clean, and gone from the table, by the time it is locked. */
  public List<Node> all() {
    return List.copyOf(files.keySet());
  }

  /** The longest time since a file became dirty, or was last found restored. Requires no lock. */
  public Duration oldest() {
    long now = System.nanoTime();
    return Duration.ofNanos(
        files.values().stream().mapToLong(file -> now - file.since).reduce(0, Math::max));
  }

  /** Why the last restore failed, if it did. */
  public Optional<String> waiting(Node node) {
    return Optional.ofNullable(files.get(node)).map(file -> file.waiting);
  }

  /** A dirty copy's size; 0 if its stat fails. */
  public long size(Copy copy) {
    try {
      return store.stat(copy).size();
    } catch (ErrnoException e) {
      return 0;
    }
  }

  /** Waits until no restore of the file is running. Releases the inode's lock while waiting. */
  public void awaitIdle(Node node) {
    for (DirtyFile file = files.get(node);
        file != null && (file.restoring || file.interrupters > 0);
        file = files.get(node)) {
      file.awaited = true;
      file.idle.awaitUninterruptibly();
    }
  }

  /** Like {@link #awaitIdle}, but makes the restore stop at its next block and close the origin's file. The restore resumes when the lock is next free, if the file is still dirty. */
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

  /** Whether the file's data is inaccessible: its cache disk is missing, or something has deleted its dirty copy. This call detects the deletion, and marks the file as stranded. */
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

  /** If the file's data is inaccessible, discards it in favour of the origin's version. */
  public void giveUpIfLost(Node node) {
    if (isLost(node)) {
      if (node.dirtyCopy() != null) {
        copies.drop(node);
        node.known().changed();
      }
      remove(node);
    }
  }

  /** Records that the file's id now belongs to another file or another node, so its data can only be saved as a conflict file. */
  public void orphan(Node node) {
    DirtyFile file = files.get(node);
    if (file != null) {
      file.orphaned = true;
      intents.clean(node);
    }
  }

  /** Makes the copy's directory entry durable against a power cut. */
  public void syncName(Node node) throws ErrnoException {
    DirtyFile file = files.get(node);
    if (file != null && !file.nameSynced) {
      store.syncDirtyName(requireNonNull(node.dirtyCopy()));
      file.nameSynced = true;
    }
  }

  /** Removes a file that no longer needs a restore. */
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

  /** False once the file has become clean, or has been deleted through the mount. */
  boolean contains(DirtyFile file) {
    return file.equals(get(file.node()));
  }
}
