package io.pcc.objects.store;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ESTALE;

import io.pcc.fuse.sys.ErrnoException;
import java.util.OptionalLong;

/** A response that claims to be the listed version, but doesn't have the listed bytes: the server has decompressed or compressed the object, or has replaced it without a new ETag or time. */
public final class OtherForm extends ErrnoException {
  private final long endedAt;

  private OtherForm(int errno, String why, long endedAt) {
    super(errno, why);
    this.endedAt = endedAt;
  }

  public OtherForm(String why) {
    this(ESTALE, why, -1);
  }

  /** {@code sent} describes what came instead, such as "more bytes". */
  public static OtherForm ofLength(String sent, long listed) {
    return new OtherForm("the server sends " + sent + ", where it lists " + listed + " bytes");
  }

  static OtherForm compressed() {
    return new OtherForm(EIO, "the server compresses it, though asked not to", -1);
  }

  static OtherForm endingAt(long position, long listed, boolean encoded) {
    OtherForm plain = encoded ? compressed() : ofLength("no byte past " + position, listed);
    return new OtherForm(plain.errno(), String.valueOf(plain.getMessage()), position);
  }

  /** The offset at which a body of no declared length ended early. A dropped connection can look the same. */
  public OptionalLong endedAt() {
    return endedAt < 0 ? OptionalLong.empty() : OptionalLong.of(endedAt);
  }
}
