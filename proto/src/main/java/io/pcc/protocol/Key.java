package io.pcc.protocol;

import java.util.HexFormat;

/** A lease's key: the identity of a file, a directory, or a name in a directory. */
public record Key(long high, long low) {
  @Override
  public String toString() {
    return HexFormat.of().toHexDigits(high) + HexFormat.of().toHexDigits(low);
  }
}
