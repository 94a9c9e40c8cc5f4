package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Errno.ENAMETOOLONG;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import java.lang.foreign.Arena;
import java.lang.foreign.Linker;
import java.lang.foreign.MemorySegment;

/** One thread's native memory for the arguments of its next system call. */
final class Scratch {
  static final int PATH_MAX = 4096;

  private static final ThreadLocal<Scratch> PER_THREAD = ThreadLocal.withInitial(Scratch::new);

  private final Arena arena = Arena.ofAuto();
  private final MemorySegment paths = arena.allocate(2L * PATH_MAX);
  private final MemorySegment struct = arena.allocate(PATH_MAX, 8);
  final MemorySegment callState = arena.allocate(Linker.Option.captureStateLayout());

  static Scratch get() {
    return PER_THREAD.get();
  }

  /** Space for a struct, with its first {@code zeroed} bytes cleared. */
  static MemorySegment struct(int zeroed) {
    MemorySegment struct = get().struct;
    struct.asSlice(0, zeroed).fill((byte) 0);
    return struct;
  }

  static long path(BytePath path) throws ErrnoException {
    return putPath(path, 0);
  }

  static long secondPath(BytePath path) throws ErrnoException {
    return putPath(path, PATH_MAX);
  }

  private static long putPath(BytePath path, int offset) throws ErrnoException {
    if (path.length() >= PATH_MAX) {
      throw new ErrnoException(ENAMETOOLONG);
    }
    MemorySegment paths = get().paths;
    path.copyTo(paths, offset);
    paths.set(JAVA_BYTE, (long) offset + path.length(), (byte) 0);
    return paths.address() + offset;
  }
}
