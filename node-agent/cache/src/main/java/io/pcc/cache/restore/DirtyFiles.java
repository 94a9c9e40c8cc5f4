package io.pcc.cache.restore;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.store.Copy;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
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
final class DirtyFiles {
  private final InodeIntents intents;
  private final StrandedFiles stranded;
  private final Clock clock;
  private final Map<Inode, DirtyFile> files = new ConcurrentHashMap<>();

  DirtyFiles(InodeIntents intents, StrandedFiles stranded, Clock clock) {
    this.intents = intents;
    this.stranded = stranded;
    this.clock = clock;
  }

  List<Inode> all() {
    return List.copyOf(files.keySet());
  }

  Duration oldestAge() {
    long now = clock.nanoTime();
    return Duration.ofNanos(
        files.values().stream().mapToLong(file -> now - file.dirtySince).reduce(0, Math::max));
  }

  Optional<String> lastError(Inode inode) {
    return Optional.ofNullable(files.get(inode)).map(file -> file.lastError);
  }

  void awaitIdle(Inode inode) {
    for (DirtyFile file = files.get(inode);
        file != null && (file.restoring || file.interrupters > 0);
        file = files.get(inode)) {
      file.awaited = true;
      file.idle.awaitUninterruptibly();
    }
  }

  @SuppressWarnings("NonAtomicVolatileUpdate") // the lock orders the writers
  void interruptRestore(Inode inode) {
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

  boolean isLost(Inode inode) {
    Copy copy = inode.dirtyCopy();
    if (copy != null && !stranded.contains(inode) && copy.markIfLost()) {
      stranded.add(inode, copy.destination().path());
    }
    return stranded.contains(inode);
  }

  void throwIfLost(Inode inode) throws ErrnoException {
    if (isLost(inode)) {
      stranded.throwIfStranded(inode);
    }
  }

  void throwIfStranded(Inode inode) throws ErrnoException {
    stranded.throwIfStranded(inode);
  }

  void discardIfLost(Inode inode) {
    if (isLost(inode)) {
      if (inode.dirtyCopy() != null) {
        inode.fileData().dropCopy();
        inode.attributeCache().markChanged();
      }
      remove(inode);
    }
  }

  /**
   * Records that the file's id now belongs to another file or another node, so its data can only be
   * saved as a conflict file.
   */
  void orphan(Inode inode) {
    DirtyFile file = files.get(inode);
    if (file != null) {
      file.orphaned = true;
      intents.endAll(inode);
    }
  }

  void syncName(Inode inode) throws ErrnoException {
    DirtyFile file = files.get(inode);
    if (file != null && !file.nameSynced) {
      requireNonNull(inode.dirtyCopy()).syncDirtyName();
      file.nameSynced = true;
    }
  }

  void remove(Inode inode) {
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
    return files.computeIfAbsent(inode, _ -> new DirtyFile(inode.ref()));
  }

  @Nullable DirtyFile get(Inode inode) {
    return files.get(inode);
  }

  /** False once the file has become clean, or has been deleted through the mount. */
  boolean contains(DirtyFile file) {
    return file.equals(get(file.inode()));
  }
}
