package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.lang.foreign.MemorySegment;
import java.util.List;

/** The system calls that affect this whole process. */
public final class OwnProcess {
  private static final int SIGINT = 2;
  private static final int SIGQUIT = 3;
  private static final int SIGIO = 29;
  private static final long SIG_IGN = 1;

  private static final long TCGETS = 0x5401;

  private OwnProcess() {}

  /** An open that races with a kernel lease raises SIGIO, which would kill the process. */
  public static void ignoreLeaseSignal() throws ErrnoException {
    ignore(SIGIO);
  }

  /**
   * The terminal also sends SIGINT and SIGQUIT to the children, which may handle them as they like.
   * Call after the children have started.
   */
  public static void ignoreKeyboardSignals() throws ErrnoException {
    ignore(SIGINT);
    ignore(SIGQUIT);
  }

  private static void ignore(int signal) throws ErrnoException {
    MemorySegment action = Scratch.struct(32);
    action.set(JAVA_LONG, 0, SIG_IGN);
    Syscall.RT_SIGACTION.call(signal, action.address(), 0, Long.BYTES);
  }

  /**
   * Leaves the terminal's session and the working directory, and redirects standard output and
   * error to a file.
   */
  public static void detach(Descriptor log) throws ErrnoException {
    Syscall.SETSID.call(0);
    Syscall.CHDIR.call(Scratch.path(BytePath.of("/")));
    Syscall.DUP2.call(log.fd(), 1);
    Syscall.DUP2.call(log.fd(), 2);
  }

  /** The raw command line. The JVM's own decoding loses bytes that aren't UTF-8. */
  public static List<BytePath> commandLine() throws ErrnoException {
    try (Descriptor file = Descriptor.open(BytePath.of("/proc/self/cmdline"), O_RDONLY)) {
      List<BytePath> arguments = BytePath.of(file.readAll()).split((byte) 0);
      return arguments.subList(0, arguments.size() - 1);
    }
  }

  /** The limit on open fds. */
  public static long descriptorLimit() throws ErrnoException {
    int rlimitNofile = 7;
    MemorySegment limits = Scratch.struct(0);
    Syscall.GETRLIMIT.call(rlimitNofile, limits.address());
    return limits.get(JAVA_LONG, 0);
  }

  public static boolean isStandardOutputATerminal() {
    return isTerminal(1);
  }

  public static boolean isStandardErrorATerminal() {
    return isTerminal(2);
  }

  private static boolean isTerminal(int descriptor) {
    try {
      Syscall.IOCTL.call(descriptor, TCGETS, Scratch.struct(0).address());
      return true;
    } catch (ErrnoException e) {
      return false;
    }
  }
}
