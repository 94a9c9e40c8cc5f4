package io.pcc.identity;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;
import java.util.List;
import java.util.stream.Stream;

/**
 * The codes with which an administrator confirms that two origins are the same. A code matches only
 * the refusal that printed it, so a code left in a script admits no third origin.
 */
public final class Confirmations {
  private static final int CODE_BYTES = 6;

  private Confirmations() {}

  /**
   * Symmetric in its arguments. If only the addresses differ, the code depends only on them, so it
   * stays valid when a newer agent or kernel reports more facts.
   */
  public static String codeFor(OriginIdentity one, OriginIdentity other) {
    return digest(
        Stream.of(one.describeAgainst(other), other.describeAgainst(one)).sorted().toList());
  }

  /** The code for dirty files, given by their sorted ids, that an origin has no trace of. */
  public static String codeFor(OriginIdentity origin, List<String> dirtyFiles) {
    return digest(
        Stream.concat(Stream.of(origin.line(), origin.facts().toString()), dirtyFiles.stream())
            .toList());
  }

  /** How to supply a code; completes the sentence "if it is the same, ...". */
  public static String usageHint(String code) {
    return "mount with --same-origin "
        + code
        + " (on Kubernetes: kubectl pcc same-origin BACKEND "
        + code
        + ")";
  }

  private static String digest(List<String> lines) {
    try {
      // Starts with a letter, so that YAML never parses a code as a number.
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
