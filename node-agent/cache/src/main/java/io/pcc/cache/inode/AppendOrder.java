package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.EIO;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.time.Duration;
import java.util.PriorityQueue;
import java.util.function.LongSupplier;

/**
 * Orders the requests of one handle's appends. The kernel splits a large asynchronous or {@code
 * O_DIRECT} write, and sends the parts concurrently. Only their offsets, which continue from the
 * kernel's file size, give their order.
 */
public final class AppendOrder {
  /** How long to wait for an earlier part. The kernel's size isn't always known. */
  private static final long GAP_TIMEOUT_NANOS = Duration.ofMillis(200).toNanos();

  private static final long NONE = -1;

  private final Clock clock;

  @GuardedBy("this")
  private final PriorityQueue<Long> pending = new PriorityQueue<>();

  @GuardedBy("this")
  private boolean writing;

  /** The offset of the part that follows a failed part. */
  @GuardedBy("this")
  private long afterFailure = NONE;

  AppendOrder(Clock clock) {
    this.clock = clock;
  }

  /** Runs the append after the parts before it, and returns its byte count. */
  public int runInOrder(
      long offset, long length, LongSupplier kernelSize, Credentials.Call<Integer> append)
      throws ErrnoException {
    int count = 0;
    try {
      awaitTurn(offset, kernelSize);
      count = append.call();
      return count;
    } finally {
      end(offset, count < length ? offset + length : NONE);
    }
  }

  private synchronized void awaitTurn(long offset, LongSupplier kernelSize) throws ErrnoException {
    pending.add(offset);
    long firstSince = clock.nanoTime();
    try {
      while (true) {
        if (writing || pending.element() != offset) {
          firstSince = clock.nanoTime();
        } else if (offset <= kernelSize.getAsLong()
            || clock.nanoTime() - firstSince > GAP_TIMEOUT_NANOS) {
          break;
        }
        wait(10);
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new ErrnoException(EINTR);
    }
    writing = true;
    if (offset == afterFailure && offset > kernelSize.getAsLong()) {
      throw new ErrnoException(EIO, "an earlier part of this append failed");
    }
  }

  private synchronized void end(long offset, long nextAfterFailure) {
    pending.remove(offset);
    writing = false;
    afterFailure = nextAfterFailure;
    notifyAll();
  }
}
