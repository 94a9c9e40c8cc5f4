package io.pcc.fuse.sys;

import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;

/** Native memory that is committed on first touch, and unmapped on close. */
public final class NativeBuffer implements AutoCloseable {
  private static final int READ_WRITE = 0x3;
  private static final int PRIVATE_ANONYMOUS = 0x22;

  private static final int SHARED = 0x1;

  private final MemorySegment memory;

  public NativeBuffer(long bytes) throws ErrnoException {
    memory =
        MemorySegment.ofAddress(Syscall.MMAP.call(0, bytes, READ_WRITE, PRIVATE_ANONYMOUS, -1, 0))
            .reinterpret(bytes);
  }

  /**
   * Maps the start of a file until the arena is closed. The mapping is shared, so other processes
   * see each write.
   */
  public static MemorySegment mapFile(Descriptor file, long bytes, Arena arena)
      throws ErrnoException {
    long address = Syscall.MMAP.call(0, bytes, READ_WRITE, SHARED, file.fd(), 0);
    return MemorySegment.ofAddress(address)
        .reinterpret(
            bytes,
            arena,
            _ -> {
              try {
                Syscall.MUNMAP.call(address, bytes);
              } catch (ErrnoException e) {
                throw new IllegalStateException(e);
              }
            });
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
