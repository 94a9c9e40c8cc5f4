package io.pcc.fuse.sys;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.CharsetDecoder;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** A Linux file name or path: bytes, which need not be UTF-8. */
public final class BytePath {
  public static final BytePath EMPTY = new BytePath(new byte[0]);
  public static final BytePath DOT = of(".");
  public static final BytePath DOT_DOT = of("..");

  /** In {@link #text}, a non-UTF-8 byte N becomes this lone surrogate plus N, as in Python. */
  private static final int ESCAPE = 0xDC00;

  private final byte[] bytes;

  private BytePath(byte[] bytes) {
    this.bytes = bytes;
  }

  public static BytePath of(byte[] bytes) {
    return new BytePath(bytes.clone());
  }

  /** The inverse of {@link #text}. */
  public static BytePath of(String text) {
    if (text.chars().noneMatch(BytePath::isEscape)) {
      return new BytePath(text.getBytes(UTF_8));
    }
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    text.codePoints()
        .forEach(
            c ->
                bytes.writeBytes(
                    isEscape(c) ? new byte[] {(byte) c} : Character.toString(c).getBytes(UTF_8)));
    return new BytePath(bytes.toByteArray());
  }

  /** Reads a NUL-terminated string from a buffer. */
  public static BytePath readTerminated(ByteBuffer buffer) {
    int length = 0;
    while (buffer.get(buffer.position() + length) != 0) {
      length++;
    }
    byte[] bytes = new byte[length];
    buffer.get(bytes).get();
    return new BytePath(bytes);
  }

  public byte[] bytes() {
    return bytes.clone();
  }

  public int length() {
    return bytes.length;
  }

  public boolean isEmpty() {
    return bytes.length == 0;
  }

  public boolean isAbsolute() {
    return bytes.length > 0 && bytes[0] == '/';
  }

  public boolean isDotOrDotDot() {
    return equals(DOT) || equals(DOT_DOT);
  }

  public BytePath resolve(BytePath child) {
    if (isEmpty() || child.isAbsolute()) {
      return child;
    }
    if (child.isEmpty()) {
      return this;
    }
    int start = bytes[bytes.length - 1] == '/' ? bytes.length : bytes.length + 1;
    byte[] joined = Arrays.copyOf(bytes, start + child.bytes.length);
    joined[start - 1] = '/';
    System.arraycopy(child.bytes, 0, joined, start, child.bytes.length);
    return new BytePath(joined);
  }

  public BytePath resolve(String child) {
    return resolve(of(child));
  }

  /** Everything before the last slash: empty for a bare name, and the root for the root. */
  public BytePath parent() {
    int slash = lastSlash();
    return slice(0, slash == 0 ? 1 : Math.max(slash, 0));
  }

  /** The directory that holds the last of its {@link #names}, as a path that can be opened. */
  public BytePath containingDirectory() {
    List<BytePath> names = names();
    return names.subList(0, names.size() - 1).stream()
        .reduce(isAbsolute() ? of("/") : DOT, BytePath::resolve);
  }

  public BytePath name() {
    return slice(lastSlash() + 1, bytes.length);
  }

  public List<BytePath> names() {
    return split((byte) '/').stream().filter(name -> !name.isEmpty()).toList();
  }

  public List<BytePath> split(byte separator) {
    List<BytePath> parts = new ArrayList<>();
    int start = 0;
    for (int i = 0; i <= bytes.length; i++) {
      if (i == bytes.length || bytes[i] == separator) {
        parts.add(slice(start, i));
        start = i + 1;
      }
    }
    return parts;
  }

  /** This path relative to the directory, if it is the directory or lies under it. */
  public Optional<BytePath> relativeTo(BytePath directory) {
    int length = directory.bytes.length;
    if (bytes.length < length || !Arrays.equals(bytes, 0, length, directory.bytes, 0, length)) {
      return Optional.empty();
    }
    if (length == 0 || length == bytes.length || bytes[length - 1] == '/') {
      return Optional.of(slice(length, bytes.length));
    }
    return bytes[length] == '/' ? Optional.of(slice(length + 1, bytes.length)) : Optional.empty();
  }

  public BytePath slice(int from, int to) {
    return new BytePath(Arrays.copyOfRange(bytes, from, to));
  }

  /** The path as a string from which {@link #of(String)} gets the same bytes. */
  public String text() {
    ByteBuffer in = ByteBuffer.wrap(bytes);
    CharBuffer out = CharBuffer.allocate(bytes.length);
    CharsetDecoder decoder = UTF_8.newDecoder();
    while (decoder.decode(in, out, true).isError()) {
      out.put((char) (ESCAPE + Byte.toUnsignedInt(in.get())));
    }
    return out.flip().toString();
  }

  /** The path for a message or a terminal: on one line, with unprintable bytes as {@code \xNN}. */
  @Override
  public String toString() {
    return printable(text().replace("\\", "\\\\"));
  }

  /** Escapes control characters and non-UTF-8 bytes as {@code \xNN}. */
  public static String printable(String text) {
    StringBuilder shown = new StringBuilder();
    text.codePoints()
        .forEach(
            c -> {
              if (isEscape(c) || Character.isISOControl(c)) {
                shown.append("\\x%02x".formatted(c & 0xFF));
              } else {
                shown.appendCodePoint(c);
              }
            });
    return shown.toString();
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof BytePath path && Arrays.equals(bytes, path.bytes);
  }

  @Override
  public int hashCode() {
    return Arrays.hashCode(bytes);
  }

  void copyTo(MemorySegment memory, long offset) {
    MemorySegment.copy(bytes, 0, memory, JAVA_BYTE, offset, bytes.length);
  }

  private int lastSlash() {
    int at = bytes.length - 1;
    while (at >= 0 && bytes[at] != '/') {
      at--;
    }
    return at;
  }

  private static boolean isEscape(int c) {
    return c >= ESCAPE + 0x80 && c <= ESCAPE + 0xFF;
  }
}
