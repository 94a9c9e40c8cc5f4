package io.pcc.cache.eviction;

import static io.pcc.fuse.sys.Errno.ENOSPC;
import static io.pcc.fuse.sys.Posix.S_IFREG;

import io.pcc.cache.copy.Copies;
import io.pcc.cache.fetch.Fetches;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.restore.Restores;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Index;
import io.pcc.cache.store.Store;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * Deletes the least recently used copies: past the high watermark, down to the low one. It passes
 * over what is dirty, pinned, open or mapped.
 */
public final class Evictor {
  private static final int PAGE_OF_VICTIMS = 256;

  private volatile long size;
  private final Store store;
  private final NodeTable nodes;
  private final Copies copies;
  private final Fetches fetches;
  private final Restores restores;
  private final Counters counters;

  /** Held from finding room until the room is taken. */
  private final Object admission = new Object();

  private final AtomicBoolean passedHighMark = new AtomicBoolean();

  public Evictor(
      long size,
      Store store,
      NodeTable nodes,
      Copies copies,
      Fetches fetches,
      Restores restores,
      Counters counters) {
    this.size = size;
    this.store = store;
    this.nodes = nodes;
    this.copies = copies;
    this.fetches = fetches;
    this.restores = restores;
    this.counters = counters;
  }

  public void setSize(long bytes) {
    size = bytes;
  }

  public Space space() throws ErrnoException {
    return Space.of(
        store.usage(), fetches.unwrittenBytes(), size, FileSystemStat.of(store.directory().root()));
  }

  /**
   * Makes room for a new copy, and makes the copy. It evicts only what it must; {@link #trim} does
   * the rest.
   *
   * @throws ErrnoException ENOSPC if the copy can't be fitted under the high watermark
   */
  public Copy admit(long bytes, Credentials.Call<Copy> create) throws ErrnoException {
    synchronized (admission) {
      if (isAbove(Space.HIGH_PERCENT, bytes, 1)) {
        Space space = space();
        // A file that won't fit anyway must not empty the cache on its way.
        boolean couldFit =
            !space
                .plus(bytes + store.usage().keptBytes() - space.bytes(), -space.inodes())
                .isAbove(Space.HIGH_PERCENT);
        if (couldFit) {
          passedHighMark.set(true);
        }
        if (!couldFit || !evictDownTo(Space.HIGH_PERCENT, bytes, 1)) {
          counters.increment(Counter.REFUSED_ATTACHES);
          throw new NoRoom();
        }
      }
      return create.call();
    }
  }

  /** If the high watermark was passed, evicts down to the low one. */
  public void trim() {
    try {
      boolean passed = passedHighMark.getAndSet(false) || isAbove(Space.HIGH_PERCENT, 0, 0);
      if (passed && !evictDownTo(Space.LOW_PERCENT, 0, 0) && isAbove(Space.HIGH_PERCENT, 0, 0)) {
        restores.hurry();
      }
    } catch (ErrnoException e) {
      store.health().report(e);
    }
  }

  /** The cache is in order, but has no room for this file. */
  public static final class NoRoom extends ErrnoException {
    NoRoom() {
      super(ENOSPC, "it doesn't fit in the cache");
    }
  }

  private boolean isAbove(int percent, long moreBytes, long moreInodes) throws ErrnoException {
    return space().plus(moreBytes, moreInodes).isAbove(percent);
  }

  private boolean evictDownTo(int percent, long moreBytes, long moreInodes) throws ErrnoException {
    long after = -1;
    // Most admissions need one victim, so the pages start small.
    for (int page = 4;
        isAbove(percent, moreBytes, moreInodes);
        page = Math.min(page * 4, PAGE_OF_VICTIMS)) {
      List<Index.Row> victims = store.index().leastRecentlyUsed(after, page);
      if (victims.isEmpty()) {
        return false;
      }
      for (Index.Row victim : victims) {
        if (evict(victim.id()) && !isAbove(percent, moreBytes, moreInodes)) {
          return true;
        }
        after = victim.usedAt();
      }
    }
    return true;
  }

  /** The caller may hold another node's lock, so this waits for none. */
  private boolean evict(FileId id) {
    try (Hold hold = nodes.holdById(id, S_IFREG);
        var locked = hold.node().tryLock()) {
      Node node = hold.node();
      if (locked == null
          || !node.handles().isEmpty()
          || store.isPinned(id)
          || !store.health().isUsable()) {
        return false;
      }
      Copy copy = copies.load(node);
      if (copy == null) {
        store.discard(id);
        return true;
      }
      if (copy.isDirty() || !copy.isComplete() || copies.isHeldByKernel(node)) {
        return false;
      }
      copies.drop(node);
      counters.increment(Counter.EVICTIONS);
      return true;
    }
  }
}
