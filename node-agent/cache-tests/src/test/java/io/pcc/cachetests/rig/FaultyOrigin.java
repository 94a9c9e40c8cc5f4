package io.pcc.cachetests.rig;

import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.cache.origin.Origin;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;

/** A real directory, whose reads and writes of file data a test can make fail. */
public final class FaultyOrigin extends Origin {
  public enum Call {
    READ,
    WRITE
  }

  /** Runs before each call, on the cache's thread. What it throws is the call's error. */
  public interface Fault {
    Fault NONE = (_, _) -> {};

    void before(Call call, long offset) throws ErrnoException;

    static Fault failing(Call failed, int errno) {
      return (call, _) -> {
        if (call == failed) {
          throw new ErrnoException(errno);
        }
      };
    }
  }

  private final boolean network;
  private volatile Fault fault = Fault.NONE;

  FaultyOrigin(Path directory, boolean network, Clock clock) throws ErrnoException {
    super(
        Descriptor.open(BytePath.of(directory.toString()), O_PATH | O_DIRECTORY)
            .closeWhenUnreachable(),
        clock);
    this.network = network;
  }

  @Override
  public boolean isNetwork() {
    return network;
  }

  void inject(Fault newFault) {
    fault = newFault;
  }

  @Override
  protected int read(Descriptor file, MemorySegment into, long offset) throws ErrnoException {
    fault.before(Call.READ, offset);
    return super.read(file, into, offset);
  }

  @Override
  protected void write(Descriptor file, MemorySegment data, long offset) throws ErrnoException {
    fault.before(Call.WRITE, offset);
    super.write(file, data, offset);
  }

  @Override
  protected int writeSome(Descriptor file, MemorySegment data, long offset, boolean append)
      throws ErrnoException {
    fault.before(Call.WRITE, offset);
    return super.writeSome(file, data, offset, append);
  }
}
