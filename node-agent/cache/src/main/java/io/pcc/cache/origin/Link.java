package io.pcc.cache.origin;

import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.LockSupport;

/** Carries all file data to and from the origin, so that it is counted, and paced if asked. */
public final class Link {
  /** Time spent between transfers counts towards the pace, up to this much. */
  private static final long BURST_NANOS = Duration.ofMillis(20).toNanos();

  private final Counters counters;
  private final long bytesPerSecond;
  private final AtomicLong freeAt = new AtomicLong(System.nanoTime());

  /** A rate of 0 sets no limit. */
  public Link(Counters counters, long bytesPerSecond) {
    this.counters = counters;
    this.bytesPerSecond = bytesPerSecond;
  }

  public int read(Descriptor file, MemorySegment into, long offset) throws ErrnoException {
    int count = file.read(into, offset);
    carried(Counter.ORIGIN_READ_BYTES, count);
    return count;
  }

  public void write(Descriptor file, MemorySegment data, long offset) throws ErrnoException {
    file.write(data, offset);
    carried(Counter.ORIGIN_WRITTEN_BYTES, data.byteSize());
  }

  public int writeSome(
      Descriptor file, MemorySegment data, long offset, boolean append, Credentials who)
      throws ErrnoException {
    int count = who.call(() -> file.writeSome(data, offset, append));
    carried(Counter.ORIGIN_WRITTEN_BYTES, count);
    return count;
  }

  private void carried(Counter counter, long bytes) {
    counters.add(counter, bytes);
    if (bytesPerSecond > 0) {
      long cost = bytes * 1_000_000_000L / bytesPerSecond;
      long due =
          freeAt.updateAndGet(free -> Math.max(free, System.nanoTime() - BURST_NANOS) + cost);
      while (due - System.nanoTime() > 0) {
        LockSupport.parkNanos(due - System.nanoTime());
      }
    }
  }
}
