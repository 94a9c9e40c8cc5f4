package io.pcc.cache.origin;

import com.dynatrace.hash4j.hashing.HashValue128;
import com.dynatrace.hash4j.hashing.Hashing;
import io.pcc.fuse.sys.BytePath;
import java.util.HexFormat;
import java.util.Optional;

/** A file's identity at the origin, hashed to 128 bits. It is the same on every node. */
public record FileId(long high, long low) implements Comparable<FileId> {
  private static final HexFormat HEX = HexFormat.of();

  static FileId of(int type, long volume, byte[] identity) {
    HashValue128 hash =
        Hashing.xxh3_128().hashStream().putInt(type).putLong(volume).putBytes(identity).get();
    return new FileId(hash.getMostSignificantBits(), hash.getLeastSignificantBits());
  }

  /** The id of one name in this directory, whichever file has that name. */
  public FileId ofName(BytePath name) {
    return of(0, high ^ low, name.bytes());
  }

  @Override
  public int compareTo(FileId other) {
    return high != other.high ? Long.compare(high, other.high) : Long.compare(low, other.low);
  }

  /** The inverse of {@link #toString}; empty for any other text. */
  public static Optional<FileId> parse(String text) {
    return text.length() == 32 && text.chars().allMatch(HexFormat::isHexDigit)
        ? Optional.of(
            new FileId(
                HexFormat.fromHexDigitsToLong(text, 0, 16),
                HexFormat.fromHexDigitsToLong(text, 16, 32)))
        : Optional.empty();
  }

  @Override
  public String toString() {
    return HEX.toHexDigits(high) + HEX.toHexDigits(low);
  }
}
