package io.pcc.fuse.keeper;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.LocalSocket;
import io.pcc.fuse.sys.OpenFiles;
import java.nio.ByteBuffer;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * The first byte of a packet between an agent and the keeper. Keepers outlive upgrades, so the
 * codes must never change.
 */
enum KeeperOpcode {
  /**
   * Opens a connection for the named mount. The keeper sends the fds that it holds, then {@link
   * #DONE}.
   */
  INHERIT('I'),
  /**
   * Opens a connection for the named mount. The keeper drops the fds that it holds for that mount.
   */
  BEGIN('B'),
  /** Stores an fd under a key, replacing any other. */
  KEEP('K'),
  DROP('D'),
  /**
   * The kept fds are enough to serve the mount, and the agent is serving it. The reply is {@link
   * #DONE}.
   */
  SERVING('S'),
  /** The mount has ended. */
  END('E'),
  /** A one-shot connection: bytes for the keeper to write to the fd. The reply is {@link #DONE}. */
  WRITE('W'),
  /**
   * Opens a connection for one request and its fd. The reply is {@link #DONE} on success. The first
   * release's keeper leaks an fd that comes with an unknown opcode in a connection's first packet.
   * On this opcode it disconnects, and the kernel drops the fd that follows.
   */
  REQUEST('Q'),
  /** A {@link #REQUEST}: like {@link #WRITE}, using {@link Descriptor#sendWithFault}. */
  WRITE_WITH_FAULT('C'),
  /** A {@link #REQUEST}: a file for the keeper to {@link OpenFiles#refresh}. */
  REFRESH('R'),
  DONE('.'),
  /** A newer agent's opcode, which the keeper ignores. */
  UNKNOWN('?');

  static final BytePath SOCKET = BytePath.of("keeper.sock");

  private final char code;

  KeeperOpcode(char code) {
    this.code = code;
  }

  static KeeperOpcode of(LocalSocket.@Nullable Packet packet) {
    for (KeeperOpcode opcode : values()) {
      if (packet != null && opcode.code == packet.bytes()[0]) {
        return opcode;
      }
    }
    return UNKNOWN;
  }

  static byte[] body(LocalSocket.Packet packet) {
    return Arrays.copyOfRange(packet.bytes(), 1, packet.bytes().length);
  }

  static String text(LocalSocket.Packet packet) {
    return new String(body(packet), UTF_8);
  }

  void send(LocalSocket socket) throws ErrnoException {
    send(socket, "", null);
  }

  void send(LocalSocket socket, String text, @Nullable Descriptor file) throws ErrnoException {
    send(socket, text.getBytes(UTF_8), file);
  }

  void send(LocalSocket socket, byte[] body, @Nullable Descriptor file) throws ErrnoException {
    socket.send(ByteBuffer.allocate(1 + body.length).put((byte) code).put(body).array(), file);
  }
}
