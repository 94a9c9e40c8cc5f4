package io.pcc.cache.restore;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.copy.InodeCopies;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeIntents;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/**
 * The dirty files. Each holds a reference to its inode. Calls on one file require that inode's
 * lock.
 */
public final class DirtyFiles {
  private final InodeTable inodes;
  private final Store store;
  private final InodeCopies inodeCopies;
  private final Map<Inode, DirtyFile> files = new ConcurrentHashMap<>();
  private final InodeIntents intents;
  private final StrandedFiles stranded;

  public DirtyFiles(
      InodeTable inodes,
      Store store,
      InodeCopies inodeCopies,
      InodeIntents intents,
      StrandedFiles stranded) {
    this.inodes = inodes;
    this.store = store;
    this.inodeCopies = inodeCopies;
    this.intents = intents;
    this.stranded = stranded;
  }

  /**
   * The files whose dirty data is inaccessible. A file on a missing disk is not in {@link #all}.
   */
  public StrandedFiles stranded() {
    return stranded;
  }

  /**
   * Requires no lock. A returned inode may be clean, and gone from the table, by the time it is
   * locked.
   */
  public List<Inode> all() {
    return List.copyOf(files.keySet());
  }

  /** The longest time since a file became dirty, or was last found restored. Requires no lock. */
  public Duration oldestAge() {
    long now = System.nanoTime();
    return Duration.ofNanos(
        files.values().stream().mapToLong(file -> now - file.dirtySince).reduce(0, Math::max));
  }

  /** Why the last restore failed, if it did. */
  public Optional<String> lastError(Inode inode) {
    return Optional.ofNullable(files.get(inode)).map(file -> file.lastError);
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
  public void awaitIdle(Inode inode) {
    for (DirtyFile file = files.get(inode);
        file != null && (file.restoring || file.interrupters > 0);
        file = files.get(inode)) {
      file.awaited = true;
      file.idle.awaitUninterruptibly();
    }
  }

  /**
   * Like {@link #awaitIdle}, but makes the restore stop at its next block and close the origin's
   * file. The restore resumes when the lock is next free, if the file is still dirty.
   */
  @SuppressWarnings("NonAtomicVolatileUpdate") // the lock orders the writers
  public void interruptRestore(Inode inode) {
    for (DirtyFile file = files.get(inode);
        file != null && file.restoring;
        file = files.get(inode)) {
      file.interrupters++;
      file.awaited = true;
      file.idle.awaitUninterruptibly();
      file.interrupters--;
      file.idle.signalAll();
    }
  }

  /**
   * Whether the file's data is inaccessible: its cache disk is missing, or something has deleted
   * its dirty copy. This call detects the deletion, and marks the file as stranded.
   */
  public boolean isLost(Inode inode) {
    Copy copy = inode.dirtyCopy();
    if (copy != null && !stranded.contains(inode) && store.markIfLost(copy)) {
      stranded.add(inode, copy.destination().path());
    }
    return stranded.contains(inode);
  }

  public void throwIfLost(Inode inode) throws ErrnoException {
    if (isLost(inode)) {
      stranded.throwIfStranded(inode);
    }
  }

  /** If the file's data is inaccessible, discards it in favour of the origin's version. */
  public void discardIfLost(Inode inode) {
    if (isLost(inode)) {
      if (inode.dirtyCopy() != null) {
        inodeCopies.drop(inode);
        inode.attributeCache().markChanged();
      }
      remove(inode);
    }
  }

  /**
   * Records that the file's id now belongs to another file or another node, so its data can only be
   * saved as a conflict file.
   */
  public void orphan(Inode inode) {
    DirtyFile file = files.get(inode);
    if (file != null) {
      file.orphaned = true;
      intents.endAll(inode);
    }
  }

  /** Makes the copy's directory entry durable against a power cut. */
  public void syncName(Inode inode) throws ErrnoException {
    DirtyFile file = files.get(inode);
    if (file != null && !file.nameSynced) {
      store.syncDirtyName(requireNonNull(inode.dirtyCopy()));
      file.nameSynced = true;
    }
  }

  /** Removes a file that no longer needs a restore. */
  public void remove(Inode inode) {
    stranded.remove(inode);
    intents.endAll(inode);
    DirtyFile file = files.remove(inode);
    if (file != null) {
      if (file.timer != null) {
        file.timer.cancel(false);
      }
      file.ref.close();
    }
  }

  DirtyFile add(Inode inode) {
    return files.computeIfAbsent(inode, _ -> new DirtyFile(inodes.ref(inode)));
  }

  @Nullable DirtyFile get(Inode inode) {
    return files.get(inode);
  }

  /** False once the file has become clean, or has been deleted through the mount. */
  boolean contains(DirtyFile file) {
    return file.equals(get(file.inode()));
  }
}
