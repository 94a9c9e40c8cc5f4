package io.pcc.cache.origin;

import com.dynatrace.hash4j.hashing.HashValue128;
import com.dynatrace.hash4j.hashing.Hashing;
import java.util.HexFormat;
import java.util.Optional;

/** A file's identity at the origin, hashed to 128 bits. It is the same on every node. */
public record FileId(long high, long low) {
  private static final HexFormat HEX = HexFormat.of();

  static FileId of(int type, long volume, byte[] identity) {
    HashValue128 hash =
        Hashing.xxh3_128().hashStream().putInt(type).putLong(volume).putBytes(identity).get();
    return new FileId(hash.getMostSignificantBits(), hash.getLeastSignificantBits());
  }

  /** The reverse of {@link #toString}; empty for any other text. */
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
