package io.pcc.cache.origin;

import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import io.pcc.time.RateLimiter;
import java.lang.foreign.MemorySegment;

/**
 * All file data goes to and from the origin through this class, which counts and optionally
 * throttles it.
 */
public final class OriginIo {
  private final Origin origin;
  private final Counters counters;
  private final RateLimiter rateLimiter;
  private final RateLimiter restoreLimiter;

  /** A rate of 0 sets no limit. */
  public OriginIo(Origin origin, Counters counters, long bytesPerSecond, Clock clock) {
    this.origin = origin;
    this.counters = counters;
    rateLimiter = RateLimiter.forBytes(clock);
    rateLimiter.setRate(bytesPerSecond);
    restoreLimiter = RateLimiter.forBytes(clock);
  }

  /** The further limit on restores that nothing waits for. */
  public RateLimiter restoreLimiter() {
    return restoreLimiter;
  }

  /** See {@link Origin#dropClientCache}. */
  public void dropClientCache(Descriptor file) throws ErrnoException {
    origin.dropClientCache(file);
  }

  public int read(Descriptor file, MemorySegment into, long offset) throws ErrnoException {
    int count = origin.read(file, into, offset);
    account(Counter.ORIGIN_READ_BYTES, count);
    return count;
  }

  public void write(Descriptor file, MemorySegment data, long offset, Credentials caller)
      throws ErrnoException {
    caller.runWrite(() -> origin.write(file, data, offset));
    account(Counter.ORIGIN_WRITTEN_BYTES, data.byteSize());
  }

  public int writeSome(
      Descriptor file, MemorySegment data, long offset, boolean append, Credentials caller)
      throws ErrnoException {
    int count = caller.write(() -> origin.writeSome(file, data, offset, append));
    account(Counter.ORIGIN_WRITTEN_BYTES, count);
    return count;
  }

  private void account(Counter counter, long bytes) {
    counters.add(counter, bytes);
    rateLimiter.acquire(bytes, () -> false);
  }
}
