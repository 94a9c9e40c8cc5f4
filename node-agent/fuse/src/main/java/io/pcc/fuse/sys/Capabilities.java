package io.pcc.fuse.sys;

import static java.lang.foreign.ValueLayout.JAVA_INT;

import java.lang.foreign.MemorySegment;

/**
 * The calling thread's effective capabilities. The permitted set is unchanged, so the thread can
 * regain them.
 */
final class Capabilities {
  static final long NONE = 0;
  static final long ALL = -1;

  /**
   * The capabilities that {@code setfsuid} gives root: CHOWN, DAC_OVERRIDE, DAC_READ_SEARCH,
   * FOWNER, FSETID, LINUX_IMMUTABLE, MKNOD and MAC_OVERRIDE.
   */
  static final long FILE_SYSTEM = 0x1F | 1L << 9 | 1L << 27 | 1L << 32;

  private static final int VERSION_3 = 0x20080522;
  private static final int HEADER_INTS = 2;

  /** Effective, permitted and inheritable, for the low half and then the high one. */
  private static final int DATA_INTS = 6;

  private static final int[] INITIAL = read();

  private Capabilities() {}

  /** Sets the effective set to the process's initial permitted set, restricted to the mask. */
  static void limitTo(long mask) throws ErrnoException {
    MemorySegment struct = header();
    MemorySegment data = struct.asSlice(HEADER_INTS * Integer.BYTES);
    MemorySegment.copy(INITIAL, 0, data, JAVA_INT, 0, DATA_INTS);
    data.setAtIndex(JAVA_INT, 0, INITIAL[1] & (int) mask);
    data.setAtIndex(JAVA_INT, 3, INITIAL[4] & (int) (mask >>> 32));
    Syscall.CAPSET.call(struct.address(), data.address());
  }

  private static int[] read() {
    MemorySegment struct = header();
    MemorySegment data = struct.asSlice(HEADER_INTS * Integer.BYTES, DATA_INTS * Integer.BYTES);
    try {
      Syscall.CAPGET.call(struct.address(), data.address());
    } catch (ErrnoException e) {
      throw new IllegalStateException("cannot read this process's capabilities", e);
    }
    return data.toArray(JAVA_INT);
  }

  private static MemorySegment header() {
    MemorySegment struct = Scratch.struct((HEADER_INTS + DATA_INTS) * Integer.BYTES);
    struct.set(JAVA_INT, 0, VERSION_3);
    return struct;
  }
}
