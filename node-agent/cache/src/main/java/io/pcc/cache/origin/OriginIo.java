package io.pcc.cache.origin;

import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;

/**
 * All file data goes to and from the origin through this class, which counts and optionally
 * throttles it.
 */
public final class OriginIo {

  private final Counters counters;
  private final RateLimiter rateLimiter = new RateLimiter();

  /** A rate of 0 sets no limit. */
  public OriginIo(Counters counters, long bytesPerSecond) {
    this.counters = counters;
    rateLimiter.setRate(bytesPerSecond);
  }

  public int read(Descriptor file, MemorySegment into, long offset) throws ErrnoException {
    int count = file.read(into, offset);
    account(Counter.ORIGIN_READ_BYTES, count);
    return count;
  }

  public void write(Descriptor file, MemorySegment data, long offset, Credentials caller)
      throws ErrnoException {
    caller.runWrite(() -> file.write(data, offset));
    account(Counter.ORIGIN_WRITTEN_BYTES, data.byteSize());
  }

  public int writeSome(
      Descriptor file, MemorySegment data, long offset, boolean append, Credentials caller)
      throws ErrnoException {
    int count = caller.write(() -> file.writeSome(data, offset, append));
    account(Counter.ORIGIN_WRITTEN_BYTES, count);
    return count;
  }

  private void account(Counter counter, long bytes) {
    counters.add(counter, bytes);
    rateLimiter.acquire(bytes, () -> false);
  }
}
