package io.pcc.cache.fetch;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.EIO;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.lease.Waits;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Coverage;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.Range;
import io.pcc.cache.store.Ranges;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.BitSet;
import java.util.List;
import java.util.concurrent.Executor;
import java.util.concurrent.locks.Condition;
import java.util.concurrent.locks.LockSupport;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Fetches ranges of one file into its copy, in pieces of at most a block. A reader fetches the piece that it is waiting for, and background workers fetch the others in order, starting from the last reader's position. Each piece is read once. The fetch ends when nothing more is queued.
 *
 * <p>The fetch's lock is never held during I/O, nor while the listener runs.
 */
public final class Fetch {
  /** Callbacks for the fetch's progress. */
  public interface Listener {
    void received(Fetch fetch, long bytes);

    /**
     * The copy is complete. Readers of the last piece wait for this callback.
     *
     * @param suspect the blocks that were read before the version had settled, if any
     */
    void filled(Fetch fetch, @Nullable BitSet suspect);

    /** No piece is queued or in flight, or the fetch was cancelled. The listener should call {@link #endIfIdle}. */
    void idle(Fetch fetch);
  }

  private static final long POLL_NANOS = Duration.ofMillis(100).toNanos();

  private final Supply supply;
  private final Supply.Source source;
  private final Landing landing;
  private final Coverage coverage;
  private final Executor threads;
  private final Listener listener;
  private final boolean hasty;

  private final ReentrantLock lock = new ReentrantLock();
  private final Condition progressed = lock.newCondition();
  private final Ranges wanted = new Ranges();
  private final Ranges underWay = new Ranges();
  private final BitSet suspect = new BitSet();
  private long lastAsked;
  private int lanes;
  private int emptyLanes;
  private int pieces;
  private boolean finishing;
  private volatile boolean paced;
  private volatile boolean ended;
  private volatile boolean spoilt;
  private volatile @Nullable ErrnoException failure;

  /**
   * Takes ownership of the input's fd and of the writer.
   *
   * @param hasty whether to read before the version has settled; only a complete copy can be verified afterwards
   * @param paced whether to fetch a piece only when a reader is waiting for it
   */
  public Fetch(
      Supply supply,
      Supply.Source source,
      Landing landing,
      Executor threads,
      Listener listener,
      boolean hasty,
      boolean paced) {
    this.supply = supply;
    this.source = source;
    this.landing = landing;
    this.coverage = landing.coverage();
    this.threads = threads;
    this.listener = listener;
    this.hasty = hasty;
    this.paced = paced;
  }

  public long size() {
    return coverage.all().to();
  }

  public Coverage coverage() {
    return coverage;
  }

  public boolean isHasty() {
    return hasty;
  }

  /** Whether any block was read before the version had settled. */
  public boolean hasSuspects() {
    try (var _ = locked()) {
      return !suspect.isEmpty();
    }
  }

  public boolean isPaced() {
    return paced;
  }

  /** The error that stopped the fetch, if any. */
  public @Nullable ErrnoException failure() {
    return failure;
  }

  /** Whether the data that was written to the copy is unusable. */
  public boolean isSpoilt() {
    return spoilt || (hasty && failure != null);
  }

  /** The parts of a range that are not in the copy, queued or in flight. */
  public List<Range> unasked(Range range) {
    try (var _ = locked()) {
      return coverage.gaps(range).stream()
          .flatMap(gap -> wanted.gaps(gap).stream())
          .flatMap(gap -> underWay.gaps(gap).stream())
          .toList();
    }
  }

  /** Queues a range, for which there is cache space. Call {@link #await} or {@link #hurry} next. */
  public void want(Range range) {
    try (var _ = locked()) {
      if (failure == null) {
        unasked(range).forEach(wanted::add);
      }
    }
  }

  /** Fetches all queued ranges at full speed. */
  public void hurry() {
    paced = false;
    startLanes();
  }

  /** Fetches a file of at most one block, on this thread. */
  public void takeAll() {
    try (var _ = locked()) {
      claim(coverage.all());
    }
    take(coverage.all());
  }

  /**
   * Waits until the copy has this range. Returns false if the range won't be fetched.
   *
   * @throws ErrnoException EINTR if the wait was cancelled
   */
  public boolean await(Range range, BooleanSupplier gaveUp) throws ErrnoException {
    while (true) {
      Range mine = null;
      try (var _ = locked()) {
        List<Range> gaps = coverage.gaps(range);
        Range first = gaps.isEmpty() ? Range.NONE : Range.of(gaps.getFirst().from(), 1);
        if (gaps.isEmpty()
            ? !finishing || ended
            : ended || !(wanted.covers(first) || underWay.covers(first))) {
          startLanes();
          return gaps.isEmpty();
        }
        if (!gaps.isEmpty() && wanted.covers(first)) {
          lastAsked = first.from();
          mine = claimFrom(first.from());
        }
        startLanes();
        if (mine == null) {
          pause();
        }
      }
      if (mine != null) {
        take(mine);
      }
      if (gaveUp.getAsBoolean()) {
        throw new ErrnoException(EINTR);
      }
    }
  }

  public void awaitEnd(BooleanSupplier gaveUp) throws ErrnoException {
    try (var _ = locked()) {
      while (!ended) {
        pause();
        if (gaveUp.getAsBoolean()) {
          throw new ErrnoException(EINTR);
        }
      }
    }
  }

  /** A piece in flight may still be written, so the copy must never become dirty. */
  public void cancel() {
    try (var _ = locked()) {
      if (!ended) {
        fail(new ErrnoException(EAGAIN, "the file changed while it was fetched"));
        end();
      }
    }
  }

  /** Waits, up to the timeout, until a cancelled fetch has closed the origin's file. */
  public void awaitClosed(Duration timeout) throws ErrnoException {
    long deadline = System.nanoTime() + timeout.toNanos();
    try (var _ = locked()) {
      while (pieces > 0 && deadline - System.nanoTime() > 0 && !Waits.shouldGiveUp()) {
        pause();
      }
    }
  }

  /** Returns whether the fetch has ended. Call under the same lock as {@link #want}. */
  public boolean endIfIdle() {
    try (var _ = locked()) {
      if (pieces == 0 && wanted.isEmpty()) {
        end();
      }
      return ended;
    }
  }

  /** Called at unmount. */
  void stop() {
    cancel();
    listener.idle(this);
  }

  /** Space that is reserved on this disk, but that the disk still reports as free. */
  long unwrittenOn(Disk disk) {
    try (var _ = locked()) {
      return disk.equals(landing.disk()) ? wanted.bytes() + underWay.bytes() : 0;
    }
  }

  private void startLanes() {
    try (var _ = locked()) {
      while (!paced
          && lanes < supply.lanes()
          && emptyLanes < Math.max(wanted.count(), Blocks.count(wanted.bytes()))) {
        lanes++;
        emptyLanes++;
        threads.execute(this::lane);
      }
    }
  }

  /** Fetches one piece per task, so that files share the threads fairly. */
  private void lane() {
    Range piece;
    try (var _ = locked()) {
      emptyLanes--;
      piece = wanted.isEmpty() ? null : claimFrom(wanted.from(lastAsked) == null ? 0 : lastAsked);
    }
    try {
      if (piece != null) {
        take(piece);
      }
    } finally {
      try (var _ = locked()) {
        lanes--;
        startLanes();
      }
    }
  }

  /** Claims the first queued piece that doesn't end before this offset. */
  private Range claimFrom(long offset) {
    Range next = requireNonNull(wanted.from(offset));
    return claim(next.within(Range.of(Math.max(offset, next.from()), 1).alignedTo(Blocks.SIZE)));
  }

  /** Retains the fds for {@link #take}, since the fetch may end meanwhile. */
  private Range claim(Range piece) {
    wanted.remove(piece);
    underWay.add(piece);
    pieces++;
    if (hasty && !piece.isEmpty() && coverage.unsettledFor() > 0) {
      suspect.set(Math.toIntExact(piece.block()));
    }
    source.file().retain();
    landing.retain();
    return piece;
  }

  private void take(Range piece) {
    boolean last = false;
    try {
      last = receive(piece);
    } catch (ErrnoException e) {
      giveUp(piece, e);
    } catch (RuntimeException | Error e) {
      giveUp(piece, new ErrnoException(EIO));
      throw e;
    } finally {
      if (!last) {
        done();
      } else if (coverage.unhashed().isEmpty()) {
        finish();
      } else {
        threads.execute(this::finish);
      }
    }
  }

  /** Returns whether this was the file's last piece. */
  private boolean receive(Range piece) throws ErrnoException {
    while (!hasty && coverage.unsettledFor() > 0) {
      LockSupport.parkNanos(coverage.unsettledFor());
    }
    MemorySegment data = Blocks.buffer((int) piece.length());
    if (supply.read(source, piece.from(), data) < data.byteSize()) {
      spoilt = true;
      throw new ErrnoException(EAGAIN, "the file shrank while it was fetched");
    }
    listener.received(this, data.byteSize());
    if (ended) {
      return false;
    }
    landing.put(piece.from(), data);
    try (var _ = locked()) {
      underWay.remove(piece);
      boolean last = !ended && coverage.add(piece);
      finishing = last && coverage.unhashed().isEmpty();
      progressed.signalAll();
      return last;
    }
  }

  /** A killed reader's piece is queued again. */
  private void giveUp(Range piece, ErrnoException cause) {
    try (var _ = locked()) {
      underWay.remove(piece);
      if (cause.is(EINTR) && size() > Blocks.SIZE && Waits.shouldGiveUp()) {
        want(piece);
        startLanes();
      } else {
        fail(cause);
      }
    }
  }

  private void finish() {
    try {
      landing.hashTheRest(() -> ended);
      if (!ended) {
        listener.filled(this, suspect.isEmpty() ? null : suspect);
      }
    } catch (ErrnoException e) {
      giveUp(Range.NONE, e);
    } finally {
      done();
    }
  }

  private void done() {
    source.file().close();
    landing.close();
    boolean idle;
    try (var _ = locked()) {
      idle = --pieces == 0 && wanted.isEmpty();
      if (ended) {
        progressed.signalAll();
      }
    }
    if (idle) {
      listener.idle(this);
    }
  }

  private void fail(ErrnoException cause) {
    failure = failure == null ? cause : failure;
    wanted.clear();
    progressed.signalAll();
  }

  private void end() {
    if (!ended) {
      ended = true;
      source.file().close();
      landing.close();
      progressed.signalAll();
    }
  }

  @SuppressWarnings("WaitNotInLoop") // each caller is the loop
  private void pause() throws ErrnoException {
    try {
      long _ = progressed.awaitNanos(POLL_NANOS);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new ErrnoException(EINTR);
    }
  }

  private Locked locked() {
    lock.lock();
    return lock::unlock;
  }

  private interface Locked extends AutoCloseable {
    @Override
    void close();
  }
}
