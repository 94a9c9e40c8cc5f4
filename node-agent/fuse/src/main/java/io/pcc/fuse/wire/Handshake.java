package io.pcc.fuse.wire;

import static io.pcc.fuse.sys.Errno.ENOSYS;

import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.NativeBuffer;
import java.nio.ByteBuffer;

/** The INIT exchange, which negotiates features with the kernel. */
final class Handshake {
  private static final int MAJOR = 7;
  private static final int MINOR = 40;

  private static final long ASYNC_READ = 1L;
  private static final long POSIX_LOCKS = 1L << 1;
  private static final long ATOMIC_O_TRUNC = 1L << 3;
  private static final long BIG_WRITES = 1L << 5;
  private static final long DONT_MASK = 1L << 6;
  private static final long FLOCK_LOCKS = 1L << 10;
  private static final long AUTO_INVAL_DATA = 1L << 12;
  private static final long READDIRPLUS = 1L << 13;
  private static final long READDIRPLUS_AUTO = 1L << 14;

  /** Without it, io_uring reads the rest of a short direct read from the same offset again. */
  private static final long ASYNC_DIO = 1L << 15;

  private static final long PARALLEL_DIROPS = 1L << 18;
  private static final long POSIX_ACL = 1L << 20;
  private static final long MAX_PAGES = 1L << 22;

  /** Without it, the kernel asks for {@code security.capability} before every write. */
  private static final long HANDLE_KILLPRIV_V2 = 1L << 28;

  private static final long INIT_EXT = 1L << 30;
  static final long PASSTHROUGH = 1L << 37;

  static final long HAS_RESEND = 1L << 39;

  /** Forces the code path for kernels before 6.9 on any kernel, for tests. */
  private static final String NO_RESEND_PROPERTY = "pcc.noResend";

  private static final long REQUIRED =
      ASYNC_READ
          | POSIX_LOCKS
          | ATOMIC_O_TRUNC
          | BIG_WRITES
          | DONT_MASK
          | FLOCK_LOCKS
          | AUTO_INVAL_DATA
          | READDIRPLUS
          | READDIRPLUS_AUTO
          | ASYNC_DIO
          | PARALLEL_DIROPS
          | POSIX_ACL
          | MAX_PAGES
          | HANDLE_KILLPRIV_V2;

  private static final short MAX_BACKGROUND = 64;
  private static final short CONGESTION_THRESHOLD = 48;

  private Handshake() {}

  /** Returns the negotiated features. */
  static long perform(Descriptor device, MountFlags flags) throws ErrnoException {
    try (NativeBuffer buffer = new NativeBuffer(FuseChannel.BUFFER_BYTES)) {
      Message init = new Message(buffer.memory());
      init.load(device.receive(buffer.memory()));
      ByteBuffer in = init.body();
      int readAhead = in.getInt(in.position() + 8);
      long offered = Integer.toUnsignedLong(in.getInt(in.position() + 12));
      if ((offered & INIT_EXT) != 0) {
        offered |= (long) in.getInt(in.position() + 16) << 32;
      }
      if ((offered & REQUIRED) != REQUIRED) {
        throw new ErrnoException(
            ENOSYS, "this kernel's FUSE is too old: PCC needs Linux 5.11 or later");
      }
      long resend = Boolean.getBoolean(NO_RESEND_PROPERTY) ? 0 : HAS_RESEND;
      long negotiated =
          offered & (REQUIRED | INIT_EXT | resend | (flags.passthrough() ? PASSTHROUGH : 0));
      if (!flags.kernelChecksPermissions()) {
        negotiated &= ~POSIX_ACL; // which would turn the checks on
      }
      boolean passthrough = (negotiated & PASSTHROUGH) != 0;
      Reply reply = new Reply(buffer.memory());
      reply
          .begin()
          .putInt(MAJOR)
          .putInt(MINOR)
          .putInt(readAhead)
          .putInt((int) negotiated)
          .putShort(MAX_BACKGROUND)
          .putShort(CONGESTION_THRESHOLD)
          .putInt(FuseChannel.MAX_TRANSFER)
          .putInt(1) // time granularity, in nanoseconds
          .putShort((short) (FuseChannel.MAX_TRANSFER / 4096))
          .putShort((short) 0)
          .putInt((int) (negotiated >>> 32))
          .putInt(passthrough ? 1 : 0) // stack depth: backing files are on a plain file system
          .put(new byte[24]);
      reply.send(device, init.unique(), 0);
      return negotiated;
    }
  }
}
