package io.pcc.cache.fetch;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.cache.origin.Link;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Hash;
import io.pcc.cache.store.Health;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.time.Instant;
import java.util.BitSet;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.Condition;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * One file on its way into the cache. A sweep in the background takes the blocks in order, and a
 * reader that is elsewhere in the file takes its own. Each block is read from the origin once.
 *
 * <p>Its lock is never held during I/O, nor while the listener runs.
 */
public final class Fetch {
  /**
   * Hears once how the fetch ended, unless it was cancelled. Readers of the last block wait for it.
   */
  public interface Listener {
    /** {@code suspect} are the blocks that were read before the version had settled, if any. */
    void filled(Fetch fetch, BlockHashes hashes, @Nullable BitSet suspect);

    void failed(Fetch fetch);

    /** So many bytes have come from the origin. */
    void received(long bytes);
  }

  /** A reader this close ahead of the sweep waits for it, so that the origin sees one stream. */
  private static final int NEAR_BLOCKS = 8;

  private static final long POLL_NANOS = Duration.ofMillis(100).toNanos();

  private final Descriptor source;
  private final Descriptor target;
  private final Stat stat;
  private final int blocks;
  private final long settledAt;
  private final Link link;
  private final Health health;
  private final Listener listener;

  private final AtomicBoolean swept = new AtomicBoolean();
  private final ReentrantLock lock = new ReentrantLock();
  private final Condition progressed = lock.newCondition();
  private final BitSet claimed = new BitSet();
  private final BitSet present = new BitSet();
  private final BitSet suspect = new BitSet();
  private final BlockHashes hashes = new BlockHashes();
  private int stored;
  private int sweepAt = -1;
  private int wanted;
  private boolean ended;
  private @Nullable ErrnoException failure;

  /** Takes over both descriptors. The target has the file's size, and no data. */
  public Fetch(
      Descriptor source,
      Descriptor target,
      Observation seen,
      Link link,
      Health health,
      Listener listener) {
    this.source = source;
    this.target = target;
    this.stat = seen.stat();
    // An empty file has one empty block, so that it ends as any other does.
    this.blocks = Math.max(1, Math.toIntExact(Blocks.count(stat.size())));
    this.settledAt = System.nanoTime() + seen.version().unsettledFor(Instant.now()).toNanos();
    this.link = link;
    this.health = health;
    this.listener = listener;
  }

  public long size() {
    return stat.size();
  }

  public long presentBytes() {
    lock.lock();
    try {
      return Math.min(Blocks.offset(stored), size());
    } finally {
      lock.unlock();
    }
  }

  /** Why it ended early, if it did. */
  public @Nullable ErrnoException failure() {
    lock.lock();
    try {
      return failure;
    } finally {
      lock.unlock();
    }
  }

  public boolean isSwept() {
    return swept.get();
  }

  /** True for the one caller that is to start the sweep. */
  boolean claimSweep() {
    return !swept.get() && !swept.getAndSet(true);
  }

  /** Takes the blocks that nobody has, from where a reader last was. */
  public void sweep() {
    for (int block = claimNext(); block >= 0; block = claimNext()) {
      take(block);
    }
  }

  /**
   * Waits until the copy has this range. False if the fetch ended without it.
   *
   * @throws ErrnoException EINTR if the waiter gave up
   */
  public boolean await(long offset, long length, BooleanSupplier gaveUp) throws ErrnoException {
    long last = Math.min(blocks - 1, (offset + Math.max(1, length) - 1) / Blocks.SIZE);
    for (long block = offset / Blocks.SIZE; block <= last; block++) {
      if (!awaitBlock((int) block, gaveUp)) {
        return false;
      }
    }
    return true;
  }

  public void cancel() {
    end(new ErrnoException(EAGAIN, "the file changed while it was fetched"));
  }

  private boolean awaitBlock(int block, BooleanSupplier gaveUp) throws ErrnoException {
    while (true) {
      boolean mine;
      lock.lock();
      try {
        if (present.get(block) || ended) {
          return present.get(block);
        }
        mine =
            !claimed.get(block)
                && !(sweepAt >= 0 && block > sweepAt && block <= sweepAt + NEAR_BLOCKS);
        if (mine) {
          wanted = block;
          claim(block);
        } else {
          long _ = progressed.awaitNanos(POLL_NANOS);
        }
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
        throw new ErrnoException(EINTR);
      } finally {
        lock.unlock();
      }
      if (mine) {
        take(block);
      }
      if (gaveUp.getAsBoolean()) {
        throw new ErrnoException(EINTR);
      }
    }
  }

  private int claimNext() {
    lock.lock();
    try {
      int block = claimed.nextClearBit(wanted);
      if (block >= blocks) {
        block = claimed.nextClearBit(0);
      }
      sweepAt = ended || block >= blocks ? -1 : block;
      if (sweepAt >= 0) {
        claim(block);
      }
      return sweepAt;
    } finally {
      lock.unlock();
    }
  }

  /** Retains the descriptors for {@link #take}, since the fetch may end meanwhile. */
  private void claim(int block) {
    claimed.set(block);
    if (System.nanoTime() - settledAt < 0) {
      suspect.set(block);
    }
    source.retain();
    target.retain();
  }

  private void take(int block) {
    try (source;
        target) {
      MemorySegment data = Blocks.buffer(Blocks.length(block, size()));
      if (link.read(source, data, Blocks.offset(block)) < data.byteSize()) {
        throw new ErrnoException(EAGAIN, "the file shrank while it was fetched");
      }
      listener.received(data.byteSize());
      Hash hash = Hash.of(data);
      if (!hash.equals(Hash.ZERO)) {
        store(data, Blocks.offset(block));
      }
      if (record(block, hash)) {
        listener.filled(this, hashes, suspect.isEmpty() || size() == 0 ? null : suspect);
        markPresent(block);
        end(null);
      }
    } catch (ErrnoException e) {
      fail(e);
    } catch (RuntimeException | Error e) {
      fail(new ErrnoException(EIO));
      throw e;
    }
  }

  /** Where the origin's file has holes, pages of zeros are left as holes here too. */
  private void store(MemorySegment data, long offset) throws ErrnoException {
    int step = stat.allocatedBytes() < size() ? Blocks.PAGE : Blocks.SIZE;
    try {
      long start = 0;
      for (long at = 0; at < data.byteSize(); at += step) {
        if (Blocks.isZero(data.asSlice(at, Math.min(step, data.byteSize() - at)))) {
          target.write(data.asSlice(start, at - start), offset + start);
          start = Math.min(at + step, data.byteSize());
        }
      }
      target.write(data.asSlice(start), offset + start);
    } catch (ErrnoException e) {
      health.report(e);
      throw e;
    }
  }

  /** Returns whether this was the last block, which is not yet shown as present. */
  private boolean record(int block, Hash hash) {
    lock.lock();
    try {
      hashes.put(block, hash);
      if (++stored == blocks && !ended) {
        return true;
      }
      markPresent(block);
      return false;
    } finally {
      lock.unlock();
    }
  }

  private void markPresent(int block) {
    lock.lock();
    try {
      present.set(block);
      progressed.signalAll();
    } finally {
      lock.unlock();
    }
  }

  private void fail(ErrnoException cause) {
    if (end(cause)) {
      listener.failed(this);
    }
  }

  private boolean end(@Nullable ErrnoException cause) {
    lock.lock();
    try {
      if (ended) {
        return false;
      }
      ended = true;
      failure = cause;
      source.close();
      target.close();
      progressed.signalAll();
      return true;
    } finally {
      lock.unlock();
    }
  }
}
