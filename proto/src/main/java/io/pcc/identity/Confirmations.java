package io.pcc.identity;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;
import java.util.List;
import java.util.stream.Stream;

/**
 * The codes by which an administrator confirms that two origins are one. A code stands for just the
 * refusal that printed it, so one that is left in a script lets no third origin in.
 */
public final class Confirmations {
  private static final int CODE_BYTES = 6;

  private Confirmations() {}

  /**
   * The same in either order. Where only the addresses differ it has only those, so that it still
   * holds once a newer agent or kernel knows more facts.
   */
  public static String codeFor(OriginIdentity one, OriginIdentity other) {
    return digest(
        Stream.of(one.describeAgainst(other), other.describeAgainst(one)).sorted().toList());
  }

  /** For dirty files, by their sorted ids, that an origin has no trace of. */
  public static String codeFor(OriginIdentity origin, List<String> dirtyFiles) {
    return digest(
        Stream.concat(Stream.of(origin.line(), origin.facts().toString()), dirtyFiles.stream())
            .toList());
  }

  /** How to give a code, for the end of "if it is the same, ...". */
  public static String howToGive(String code) {
    return "mount with --same-origin "
        + code
        + " (on Kubernetes: kubectl pcc same-origin BACKEND "
        + code
        + ")";
  }

  private static String digest(List<String> lines) {
    try {
      // With a letter first, so that YAML takes no code for a number.
      return "c"
          + HexFormat.of()
              .formatHex(
                  MessageDigest.getInstance("SHA-256")
                      .digest(String.join("\n", lines).getBytes(UTF_8)),
                  0,
                  CODE_BYTES);
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException("every JDK has SHA-256", e);
    }
  }
}
