package io.pcc.cache.fetch;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.EIO;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Coverage;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.Range;
import io.pcc.cache.store.Ranges;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.BitSet;
import java.util.List;
import java.util.concurrent.locks.Condition;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Fetches ranges of one file into its copy, in pieces of at most a block. A reader fetches the
 * piece that it is waiting for, and background workers fetch the others in order, starting from the
 * last reader's position. Each piece is read once. The fetch ends when nothing more is queued.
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
     * @param racyBlocks the blocks that were read before the version had settled, if any
     */
    void filled(Fetch fetch, @Nullable BitSet racyBlocks);

    /**
     * No piece is queued or in flight, or the fetch was cancelled. The listener should call {@link
     * #endIfIdle}.
     */
    void idle(Fetch fetch);
  }

  private static final long POLL_NANOS = Duration.ofMillis(100).toNanos();

  private final Fetcher fetcher;
  private final Fetcher.Input input;
  private final FetchWriter writer;
  private final Listener listener;
  private final boolean racy;
  private final Coverage coverage;
  private final FetchScheduler scheduler;
  private final Clock clock;

  private final ReentrantLock lock = new ReentrantLock();
  private final Condition progressed = lock.newCondition();
  private final Ranges queued = new Ranges();
  private final Ranges inFlight = new Ranges();
  private final BitSet racyBlocks = new BitSet();
  private long lastRequested;
  private int workers;
  private int idleWorkers;
  private int activePieces;
  private boolean finishing;
  private volatile boolean onDemand;
  private volatile boolean ended;
  private volatile boolean unusable;
  private volatile @Nullable ErrnoException failure;

  Fetch(
      Fetcher fetcher,
      Fetcher.Input input,
      FetchWriter writer,
      Listener listener,
      boolean racy,
      boolean onDemand) {
    this.fetcher = fetcher;
    this.input = input;
    this.writer = writer;
    this.listener = listener;
    this.racy = racy;
    this.onDemand = onDemand;
    coverage = writer.coverage();
    scheduler = fetcher.scheduler();
    clock = fetcher.clock();
  }

  public long size() {
    return coverage.all().to();
  }

  public Coverage coverage() {
    return coverage;
  }

  public boolean isRacy() {
    return racy;
  }

  /** Whether any block was read before the version had settled. */
  public boolean hasRacyBlocks() {
    try (var _ = locked()) {
      return !racyBlocks.isEmpty();
    }
  }

  public boolean isOnDemand() {
    return onDemand;
  }

  /** The error that stopped the fetch, if any. */
  public @Nullable ErrnoException failure() {
    return failure;
  }

  /** Whether the data that was written to the copy is unusable. */
  public boolean isUnusable() {
    return unusable || (racy && failure != null);
  }

  /** The parts of a range that are not in the copy, queued or in flight. */
  public List<Range> unrequested(Range range) {
    try (var _ = locked()) {
      return coverage.gaps(range).stream()
          .flatMap(gap -> queued.gaps(gap).stream())
          .flatMap(gap -> inFlight.gaps(gap).stream())
          .toList();
    }
  }

  /**
   * Queues a range, for which there is cache space. Call {@link #await} or {@link #runAtFullSpeed}
   * next.
   */
  public void request(Range range) {
    try (var _ = locked()) {
      if (failure == null) {
        unrequested(range).forEach(queued::add);
      }
    }
  }

  /** Fetches all queued ranges at full speed. */
  public void runAtFullSpeed() {
    onDemand = false;
    startWorkers();
  }

  /** Fetches a file of at most one block, on this thread. */
  public void fetchAll() {
    try (var _ = locked()) {
      claim(coverage.all());
    }
    fetchPiece(coverage.all());
  }

  /**
   * Waits until the copy has this range. Returns false if the range won't be fetched.
   *
   * @throws ErrnoException EINTR if the wait was cancelled
   */
  public boolean await(Range range, BooleanSupplier cancelled) throws ErrnoException {
    while (true) {
      Range claimed = null;
      try (var _ = locked()) {
        List<Range> gaps = coverage.gaps(range);
        Range first = gaps.isEmpty() ? Range.NONE : Range.of(gaps.getFirst().from(), 1);
        if (gaps.isEmpty()
            ? !finishing || ended
            : ended || !(queued.covers(first) || inFlight.covers(first))) {
          startWorkers();
          return gaps.isEmpty();
        }
        if (!gaps.isEmpty() && queued.covers(first)) {
          lastRequested = first.from();
          claimed = claimFrom(first.from());
        }
        startWorkers();
        if (claimed == null) {
          awaitProgress();
        }
      }
      if (claimed != null) {
        fetchPiece(claimed);
      }
      if (cancelled.getAsBoolean()) {
        throw new ErrnoException(EINTR);
      }
    }
  }

  public void awaitEnd(BooleanSupplier cancelled) throws ErrnoException {
    try (var _ = locked()) {
      while (!ended) {
        awaitProgress();
        if (cancelled.getAsBoolean()) {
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
    long deadline = clock.nanoTime() + timeout.toNanos();
    try (var _ = locked()) {
      while (activePieces > 0 && deadline - clock.nanoTime() > 0 && !Cancellation.isCancelled()) {
        awaitProgress();
      }
    }
  }

  /** Returns whether the fetch has ended. Call under the same lock as {@link #request}. */
  public boolean endIfIdle() {
    try (var _ = locked()) {
      if (activePieces == 0 && queued.isEmpty()) {
        end();
      }
      return ended;
    }
  }

  /** Stops counting the fetch as active, which may release its inode's last reference. */
  public void deregister() {
    scheduler.ended(this);
  }

  /** Called at unmount. */
  void stop() {
    cancel();
    listener.idle(this);
  }

  /** Space that is reserved on this disk, but that the disk still reports as free. */
  long unwrittenOn(Disk disk) {
    try (var _ = locked()) {
      return disk.equals(writer.disk()) ? queued.bytes() + inFlight.bytes() : 0;
    }
  }

  private long unsettledFor() {
    return coverage.settledAt() - clock.nanoTime();
  }

  private void startWorkers() {
    try (var _ = locked()) {
      while (!onDemand
          && workers < fetcher.workers()
          && idleWorkers < Math.max(queued.count(), Blocks.count(queued.bytes()))) {
        workers++;
        idleWorkers++;
        scheduler.execute(this::runWorker);
      }
    }
  }

  /** Fetches one piece per task, so that files share the threads fairly. */
  private void runWorker() {
    Range piece;
    try (var _ = locked()) {
      idleWorkers--;
      piece =
          queued.isEmpty()
              ? null
              : claimFrom(queued.atOrAfter(lastRequested) == null ? 0 : lastRequested);
    }
    try {
      if (piece != null) {
        fetchPiece(piece);
      }
    } finally {
      try (var _ = locked()) {
        workers--;
        startWorkers();
      }
    }
  }

  /** Claims the first queued piece that doesn't end before this offset. */
  private Range claimFrom(long offset) {
    Range next = requireNonNull(queued.atOrAfter(offset));
    return claim(next.intersect(Range.of(Math.max(offset, next.from()), 1).alignedTo(Blocks.SIZE)));
  }

  /** Retains the fds for {@link #fetchPiece}, since the fetch may end meanwhile. */
  private Range claim(Range piece) {
    queued.remove(piece);
    inFlight.add(piece);
    activePieces++;
    if (racy && !piece.isEmpty() && unsettledFor() > 0) {
      racyBlocks.set(Math.toIntExact(piece.block()));
    }
    input.file().retain();
    writer.retain();
    return piece;
  }

  private void fetchPiece(Range piece) {
    boolean last = false;
    try {
      last = receive(piece);
    } catch (ErrnoException e) {
      failPiece(piece, e);
    } catch (RuntimeException | Error e) {
      failPiece(piece, new ErrnoException(EIO));
      throw e;
    } finally {
      if (!last) {
        releasePiece();
      } else if (coverage.unhashed().isEmpty()) {
        finish();
      } else {
        scheduler.execute(this::finish);
      }
    }
  }

  /** Returns whether this was the file's last piece. */
  private boolean receive(Range piece) throws ErrnoException {
    while (!racy && unsettledFor() > 0) {
      clock.sleep(unsettledFor());
    }
    MemorySegment data = Blocks.buffer((int) piece.length());
    if (fetcher.read(input, piece.from(), data) < data.byteSize()) {
      unusable = true;
      throw new ErrnoException(EAGAIN, "the file shrank while it was fetched");
    }
    listener.received(this, data.byteSize());
    if (ended) {
      return false;
    }
    writer.put(piece.from(), data);
    try (var _ = locked()) {
      inFlight.remove(piece);
      boolean last = !ended && coverage.add(piece);
      finishing = last && coverage.unhashed().isEmpty();
      progressed.signalAll();
      return last;
    }
  }

  /** A killed reader's piece is queued again. */
  private void failPiece(Range piece, ErrnoException cause) {
    try (var _ = locked()) {
      inFlight.remove(piece);
      if (cause.is(EINTR) && size() > Blocks.SIZE && Cancellation.isCancelled()) {
        request(piece);
        startWorkers();
      } else {
        fail(cause);
      }
    }
  }

  private void finish() {
    try {
      writer.hashRemaining(() -> ended);
      if (!ended) {
        listener.filled(this, racyBlocks.isEmpty() ? null : racyBlocks);
      }
    } catch (ErrnoException e) {
      failPiece(Range.NONE, e);
    } finally {
      releasePiece();
    }
  }

  private void releasePiece() {
    input.file().close();
    writer.close();
    boolean idle;
    try (var _ = locked()) {
      idle = --activePieces == 0 && queued.isEmpty();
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
    queued.clear();
    progressed.signalAll();
  }

  private void end() {
    if (!ended) {
      ended = true;
      input.file().close();
      writer.close();
      progressed.signalAll();
    }
  }

  @SuppressWarnings("WaitNotInLoop") // each caller is the loop
  private void awaitProgress() throws ErrnoException {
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
