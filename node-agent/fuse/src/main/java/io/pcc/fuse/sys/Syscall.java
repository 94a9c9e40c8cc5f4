package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Errno.EINTR;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.MemoryLayout;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.lang.invoke.MethodHandle;

/**
 * Every system call that PCC makes, by its number on x86-64, and the one place that reads errno.
 */
enum Syscall {
  READ(0),
  WRITE(1),
  CLOSE(3),
  FSTAT(5),
  POLL(7),
  LSEEK(8),
  MMAP(9),
  MUNMAP(11),
  RT_SIGACTION(13),
  IOCTL(16),
  PREAD(17),
  WRITEV(20),
  DUP2(33),
  SOCKET(41),
  CONNECT(42),
  SENDMSG(46),
  RECVMSG(47),
  SHUTDOWN(48),
  BIND(49),
  LISTEN(50),
  FCNTL(72),
  FLOCK(73),
  FSYNC(74),
  FDATASYNC(75),
  TRUNCATE(76),
  FTRUNCATE(77),
  CHDIR(80),
  FCHMOD(91),
  FCHOWN(93),
  UMASK(95),
  GETRLIMIT(97),
  SETSID(112),
  SETGROUPS(116),
  SETFSUID(122),
  SETFSGID(123),
  CAPGET(125),
  CAPSET(126),
  FSTATFS(138),
  MOUNT(165),
  UMOUNT2(166),
  SETXATTR(188),
  FSETXATTR(190),
  GETXATTR(191),
  FGETXATTR(193),
  LISTXATTR(194),
  FLISTXATTR(196),
  REMOVEXATTR(197),
  FREMOVEXATTR(199),
  GETDENTS64(217),
  FADVISE(221),
  OPENAT(257),
  MKDIRAT(258),
  MKNODAT(259),
  FCHOWNAT(260),
  UNLINKAT(263),
  LINKAT(265),
  SYMLINKAT(266),
  READLINKAT(267),
  FCHMODAT(268),
  UNSHARE(272),
  UTIMENSAT(280),
  FALLOCATE(285),
  NAME_TO_HANDLE_AT(303),
  OPEN_BY_HANDLE_AT(304),
  ACCEPT4(288),
  SYNCFS(306),
  RENAMEAT2(316),
  MEMFD_CREATE(319),
  COPY_FILE_RANGE(326),
  PWRITEV2(328),
  STATX(332),
  OPEN_TREE(428),
  FSCONFIG(431),
  FSPICK(433),
  CLOSE_RANGE(436),
  OPENAT2(437),
  FACCESSAT2(439);

  static final int AT_FDCWD = -100;
  static final int AT_EMPTY_PATH = 0x1000;

  private static final MethodHandle SYSCALL =
      link(
          "syscall",
          FunctionDescriptor.of(
              JAVA_LONG, JAVA_LONG, JAVA_LONG, JAVA_LONG, JAVA_LONG, JAVA_LONG, JAVA_LONG,
              JAVA_LONG),
          Linker.Option.captureCallState("errno"),
          Linker.Option.firstVariadicArg(1));
  private static final long ERRNO_OFFSET =
      Linker.Option.captureStateLayout().byteOffset(MemoryLayout.PathElement.groupElement("errno"));

  private final int number;

  Syscall(int number) {
    this.number = number;
  }

  long call(long a) throws ErrnoException {
    return call(a, 0, 0, 0, 0, 0);
  }

  long call(long a, long b) throws ErrnoException {
    return call(a, b, 0, 0, 0, 0);
  }

  long call(long a, long b, long c) throws ErrnoException {
    return call(a, b, c, 0, 0, 0);
  }

  long call(long a, long b, long c, long d) throws ErrnoException {
    return call(a, b, c, d, 0, 0);
  }

  long call(long a, long b, long c, long d, long e) throws ErrnoException {
    return call(a, b, c, d, e, 0);
  }

  /** Makes the call, and retries on EINTR. */
  long call(long a, long b, long c, long d, long e, long f) throws ErrnoException {
    MemorySegment state = Scratch.get().callState;
    while (true) {
      long result;
      try {
        result = (long) SYSCALL.invokeExact(state, (long) number, a, b, c, d, e, f);
      } catch (Throwable t) {
        throw new IllegalStateException("cannot call " + this, t);
      }
      if (result != -1) {
        return result;
      }
      int errno = state.get(JAVA_INT, ERRNO_OFFSET);
      // The fd is released even when close fails, and another thread may have reused it by now.
      if (errno != EINTR || this == CLOSE) {
        throw new ErrnoException(errno);
      }
    }
  }

  static String describe(int errno) {
    try {
      MemorySegment text = (MemorySegment) StrerrorHolder.STRERROR.invokeExact(errno);
      return text.reinterpret(1024).getString(0);
    } catch (Throwable t) {
      throw new IllegalStateException("cannot call strerror", t);
    }
  }

  private static MethodHandle link(
      String name, FunctionDescriptor signature, Linker.Option... options) {
    Linker linker = Linker.nativeLinker();
    return linker.downcallHandle(linker.defaultLookup().findOrThrow(name), signature, options);
  }

  /** Linked on first use, which most commands never reach. */
  private static final class StrerrorHolder {
    static final MethodHandle STRERROR =
        link("strerror", FunctionDescriptor.of(ValueLayout.ADDRESS, JAVA_INT));
  }
}
