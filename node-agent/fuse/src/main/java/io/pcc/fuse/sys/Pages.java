package io.pcc.fuse.sys;

import java.lang.foreign.MemorySegment;

/** Native memory that costs nothing until it is touched, and goes back to the system on close. */
public final class Pages implements AutoCloseable {
  private static final int READ_WRITE = 0x3;
  private static final int PRIVATE_ANONYMOUS = 0x22;

  private final MemorySegment memory;

  public Pages(long bytes) throws ErrnoException {
    memory =
        MemorySegment.ofAddress(Syscall.MMAP.call(0, bytes, READ_WRITE, PRIVATE_ANONYMOUS, -1, 0))
            .reinterpret(bytes);
  }

  /** Must not be used after {@link #close}. */
  public MemorySegment memory() {
    return memory;
  }

  @Override
  public void close() throws ErrnoException {
    Syscall.MUNMAP.call(memory.address(), memory.byteSize());
  }
}
