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
 * The first byte of a packet between an agent and the keeper. Keepers outlive upgrades, so no code
 * ever changes.
 */
enum Word {
  /**
   * Opens a connection for the mount that it names. The keeper sends what it holds, then {@link
   * #DONE}.
   */
  INHERIT('I'),
  /** Opens a connection for the mount that it names, of which the keeper forgets all. */
  BEGIN('B'),
  /** A file under a key, in the place of any other. */
  KEEP('K'),
  DROP('D'),
  /** What is kept is enough to serve the mount, and the agent does. The answer is {@link #DONE}. */
  SERVING('S'),
  /** The mount has ended. */
  END('E'),
  /**
   * The whole of a connection: bytes for the keeper to write to the file. The answer is {@link
   * #DONE}.
   */
  WRITE('W'),
  /**
   * Opens a connection for one request, with its file. The answer is {@link #DONE}, if it worked.
   * The first release's keeper never closes a file that opens a connection with a word it doesn't
   * know. At this word it hangs up, and the kernel drops the file that follows.
   */
  REQUEST('Q'),
  /** A {@link #REQUEST}: as {@link #WRITE}, by {@link Descriptor#sendCutShort}. */
  WRITE_CUT_SHORT('C'),
  /** A {@link #REQUEST}: a file for the keeper to {@link OpenFiles#refresh}. */
  REFRESH('R'),
  DONE('.'),
  /** A later agent's word, which a keeper passes over. */
  UNKNOWN('?');

  static final BytePath SOCKET = BytePath.of("keeper.sock");

  private final char code;

  Word(char code) {
    this.code = code;
  }

  static Word of(LocalSocket.@Nullable Packet packet) {
    for (Word word : values()) {
      if (packet != null && word.code == packet.bytes()[0]) {
        return word;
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
