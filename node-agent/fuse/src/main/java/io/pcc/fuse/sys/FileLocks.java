package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EAGAIN;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.lang.foreign.ValueLayout.JAVA_SHORT;

import java.lang.foreign.MemorySegment;

/** Locks and kernel leases that belong to an open file description. None of these calls blocks. */
public final class FileLocks {
  private static final int F_OFD_GETLK = 36;
  private static final int F_OFD_SETLK = 37;
  private static final int F_SETLEASE = 1024;
  private static final int LOCK_NB = 4;

  private FileLocks() {}

  /** Acquires, changes or releases a range lock. Returns false on a conflict. */
  public static boolean tryLock(Descriptor file, LockRange range) throws ErrnoException {
    return granted(Syscall.FCNTL, file, F_OFD_SETLK, flock(range).address());
  }

  /** Acquires, changes or releases a {@code flock}. Returns false on a conflict. */
  public static boolean tryFlock(Descriptor file, LockRange.Kind kind) throws ErrnoException {
    int operation =
        switch (kind) {
          case READ -> 1;
          case WRITE -> 2;
          case UNLOCK -> 8;
        };
    return granted(Syscall.FLOCK, file, operation | LOCK_NB, 0);
  }

  /** A lock that conflicts with the range, or else a lock of kind {@code UNLOCK}. */
  public static LockRange conflict(Descriptor file, LockRange range) throws ErrnoException {
    MemorySegment flock = flock(range);
    Syscall.FCNTL.call(file.fd(), F_OFD_GETLK, flock.address());
    long start = flock.get(JAVA_LONG, 8);
    long length = flock.get(JAVA_LONG, 16);
    return new LockRange(
        LockRange.Kind.of(flock.get(JAVA_SHORT, 0)),
        start,
        length == 0 ? Long.MAX_VALUE : start + length - 1,
        Math.max(0, flock.get(JAVA_INT, 24)));
  }

  /**
   * Whether anything has the file open or mapped for writing. The descriptor must be read-only, and
   * the process must {@linkplain OwnProcess#ignoreLeaseSignal ignore SIGIO}.
   */
  public static boolean hasWriters(Descriptor file) throws ErrnoException {
    return refusesLease(file, LockRange.Kind.READ);
  }

  /** Whether anything but this read-only descriptor has the file open or mapped. */
  public static boolean hasOtherUsers(Descriptor file) throws ErrnoException {
    return refusesLease(file, LockRange.Kind.WRITE);
  }

  private static boolean refusesLease(Descriptor file, LockRange.Kind kind) throws ErrnoException {
    if (!granted(Syscall.FCNTL, file, F_SETLEASE, kind.code())) {
      return true;
    }
    Syscall.FCNTL.call(file.fd(), F_SETLEASE, LockRange.Kind.UNLOCK.code());
    return false;
  }

  private static boolean granted(Syscall call, Descriptor file, long command, long argument)
      throws ErrnoException {
    try {
      call.call(file.fd(), command, argument);
      return true;
    } catch (ErrnoException e) {
      if (e.is(EAGAIN, EACCES)) {
        return false;
      }
      throw e;
    }
  }

  private static MemorySegment flock(LockRange range) {
    MemorySegment flock = Scratch.struct(32);
    flock.set(JAVA_SHORT, 0, (short) range.kind().code());
    flock.set(JAVA_LONG, 8, range.start());
    flock.set(JAVA_LONG, 16, range.end() == Long.MAX_VALUE ? 0 : range.end() - range.start() + 1);
    return flock;
  }
}
