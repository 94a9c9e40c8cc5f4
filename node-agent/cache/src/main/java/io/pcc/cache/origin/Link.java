package io.pcc.cache.origin;

import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;

/** All file data goes to and from the origin through this class, which counts and optionally throttles it. */
public final class Link {

  private final Counters counters;
  private final Pace pace = new Pace();

  /** A rate of 0 sets no limit. */
  public Link(Counters counters, long bytesPerSecond) {
    this.counters = counters;
    pace.set(bytesPerSecond);
  }

  public int read(Descriptor file, MemorySegment into, long offset) throws ErrnoException {
    int count = file.read(into, offset);
    carried(Counter.ORIGIN_READ_BYTES, count);
    return count;
  }

  public void write(Descriptor file, MemorySegment data, long offset, Credentials who)
      throws ErrnoException {
    who.runWrite(() -> file.write(data, offset));
    carried(Counter.ORIGIN_WRITTEN_BYTES, data.byteSize());
  }

  public int writeSome(
      Descriptor file, MemorySegment data, long offset, boolean append, Credentials who)
      throws ErrnoException {
    int count = who.write(() -> file.writeSome(data, offset, append));
    carried(Counter.ORIGIN_WRITTEN_BYTES, count);
    return count;
  }

  private void carried(Counter counter, long bytes) {
    counters.add(counter, bytes);
    pace.take(bytes, () -> false);
  }
}
