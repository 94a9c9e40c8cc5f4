package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Errno.ECONNRESET;
import static io.pcc.fuse.sys.Posix.O_CLOEXEC;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.lang.foreign.ValueLayout.JAVA_SHORT;

import java.lang.foreign.MemorySegment;
import org.jspecify.annotations.Nullable;

/** A Unix socket whose packets can each carry an fd. */
public final class LocalSocket implements AutoCloseable {
  /** The receiver closes the file. */
  public static final class Packet {
    private final byte[] bytes;
    private final @Nullable Descriptor file;

    private Packet(byte[] bytes, @Nullable Descriptor file) {
      this.bytes = bytes;
      this.file = file;
    }

    public byte[] bytes() {
      return bytes;
    }

    public @Nullable Descriptor file() {
      return file;
    }
  }

  private static final int MAX_PACKET_BYTES = 512;
  private static final short AF_UNIX = 1;
  private static final int SOCK_SEQPACKET = 5;
  private static final int SOL_SOCKET = 1;
  private static final int SCM_RIGHTS = 1;
  private static final int SHUT_RDWR = 2;
  private static final int MSG_NOSIGNAL = 0x4000;
  private static final int MSG_CMSG_CLOEXEC = 0x40000000;
  private static final int ADDRESS_BYTES = 110;
  private static final int BACKLOG = 1024;

  // One scratch area holds a msghdr, followed by the buffers that it points to.
  private static final int CONTROL_LENGTH_AT = 40;
  private static final int IOVEC_AT = 64;
  private static final int CONTROL_AT = 80;
  private static final int CONTROL_BYTES = 20;
  private static final int DATA_AT = 128;

  private final Descriptor socket;

  private LocalSocket(long fd) {
    socket = new Descriptor(fd);
  }

  /** Replaces any socket of that name. Only this user can connect. */
  public static LocalSocket listen(Descriptor directory, BytePath name) throws ErrnoException {
    try (LocalSocket created = create()) {
      DirectoryOps.unlinkIfPresent(directory, name);
      Syscall.BIND.call(created.socket.fd(), address(directory, name), ADDRESS_BYTES);
      try (Descriptor file = DirectoryOps.open(directory, name, O_PATH)) {
        Metadata.chmod(file, 0600);
      }
      Syscall.LISTEN.call(created.socket.fd(), BACKLOG);
      return created.retain();
    }
  }

  public static LocalSocket connect(Descriptor directory, BytePath name) throws ErrnoException {
    try (LocalSocket created = create()) {
      Syscall.CONNECT.call(created.socket.fd(), address(directory, name), ADDRESS_BYTES);
      return created.retain();
    }
  }

  public LocalSocket accept() throws ErrnoException {
    return new LocalSocket(Syscall.ACCEPT4.call(socket.fd(), 0, 0, O_CLOEXEC));
  }

  /** The packet must not be empty. It arrives even if this process dies first. */
  public void send(byte[] bytes, @Nullable Descriptor file) throws ErrnoException {
    MemorySegment message = message(bytes.length, file != null);
    MemorySegment.copy(
        bytes, 0, message.asSlice(DATA_AT, MAX_PACKET_BYTES), JAVA_BYTE, 0, bytes.length);
    if (file != null) {
      message.set(JAVA_LONG, CONTROL_AT, CONTROL_BYTES);
      message.set(JAVA_INT, CONTROL_AT + 8, SOL_SOCKET);
      message.set(JAVA_INT, CONTROL_AT + 12, SCM_RIGHTS);
      message.set(JAVA_INT, CONTROL_AT + 16, file.fd());
    }
    Syscall.SENDMSG.call(socket.fd(), message.address(), MSG_NOSIGNAL);
  }

  /** Returns null once the other end has closed, and all its packets have been received. */
  public @Nullable Packet receive() throws ErrnoException {
    MemorySegment message = message(MAX_PACKET_BYTES, true);
    long length;
    try {
      length = Syscall.RECVMSG.call(socket.fd(), message.address(), MSG_CMSG_CLOEXEC);
    } catch (ErrnoException e) {
      // Reported once, ahead of the queued packets, if the other end closed with unread data.
      if (e.is(ECONNRESET)) {
        return receive();
      }
      throw e;
    }
    boolean hasFile = message.get(JAVA_LONG, CONTROL_LENGTH_AT) >= CONTROL_BYTES;
    return length == 0
        ? null
        : new Packet(
            message.asSlice(DATA_AT, length).toArray(JAVA_BYTE),
            hasFile ? new Descriptor(message.get(JAVA_INT, CONTROL_AT + 16)) : null);
  }

  /** Shuts the connection down, and wakes a thread that is blocked in {@link #receive}. */
  public void shutdown() throws ErrnoException {
    Syscall.SHUTDOWN.call(socket.fd(), SHUT_RDWR);
  }

  @Override
  public void close() {
    socket.close();
  }

  private LocalSocket retain() {
    socket.retain();
    return this;
  }

  private static LocalSocket create() throws ErrnoException {
    return new LocalSocket(Syscall.SOCKET.call(AF_UNIX, SOCK_SEQPACKET | O_CLOEXEC, 0));
  }

  /** Goes through the directory's fd, since its path may be too long for a socket address. */
  private static long address(Descriptor directory, BytePath name) {
    MemorySegment address = Scratch.struct(ADDRESS_BYTES);
    address.set(JAVA_SHORT, 0, AF_UNIX);
    directory.procPath().resolve(name).copyTo(address.asSlice(0, ADDRESS_BYTES - 1), 2);
    return address.address();
  }

  private static MemorySegment message(int dataBytes, boolean withFile) {
    MemorySegment message = Scratch.struct(DATA_AT);
    message.set(JAVA_LONG, 16, message.address() + IOVEC_AT);
    message.set(JAVA_LONG, 24, 1);
    message.set(JAVA_LONG, IOVEC_AT, message.address() + DATA_AT);
    message.set(JAVA_LONG, IOVEC_AT + 8, dataBytes);
    if (withFile) {
      message.set(JAVA_LONG, 32, message.address() + CONTROL_AT);
      message.set(JAVA_LONG, CONTROL_LENGTH_AT, CONTROL_BYTES);
    }
    return message;
  }
}
