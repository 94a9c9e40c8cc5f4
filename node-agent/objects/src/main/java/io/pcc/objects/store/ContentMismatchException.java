package io.pcc.objects.store;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ESTALE;

import io.pcc.fuse.sys.ErrnoException;
import java.util.OptionalLong;

/**
 * A response that claims to be the listed version, but doesn't have the listed bytes: the server
 * has decompressed or compressed the object, or has replaced it without a new ETag or time.
 */
public final class ContentMismatchException extends ErrnoException {
  private final long endedAt;

  private ContentMismatchException(int errno, String message, long endedAt) {
    super(errno, message);
    this.endedAt = endedAt;
  }

  public ContentMismatchException(String message) {
    this(ESTALE, message, -1);
  }

  /** {@code sent} describes what came instead, such as "more bytes". */
  public static ContentMismatchException ofLength(String sent, long listedSize) {
    return new ContentMismatchException(
        "the server sends " + sent + ", where it lists " + listedSize + " bytes");
  }

  static ContentMismatchException compressed() {
    return new ContentMismatchException(EIO, "the server compresses it, though asked not to", -1);
  }

  static ContentMismatchException endingAt(long position, long listedSize, boolean encoded) {
    ContentMismatchException base =
        encoded ? compressed() : ofLength("no byte past " + position, listedSize);
    return new ContentMismatchException(base.errno(), String.valueOf(base.getMessage()), position);
  }

  /**
   * The offset at which a body of no declared length ended early. A dropped connection can look the
   * same.
   */
  public OptionalLong endedAt() {
    return endedAt < 0 ? OptionalLong.empty() : OptionalLong.of(endedAt);
  }
}
