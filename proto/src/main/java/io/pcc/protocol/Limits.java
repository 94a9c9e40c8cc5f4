package io.pcc.protocol;

import java.time.Duration;
import java.util.regex.Pattern;

/** The times, in nanoseconds, and the sizes that both sides must agree on. */
public final class Limits {
  /** The coordinator ends a session this long after its last heartbeat arrived. */
  public static final long SESSION = Duration.ofSeconds(10).toNanos();

  /** A node trusts one this long after the heartbeat left, so its clock may run 20% slow. */
  public static final long TRUST = Duration.ofSeconds(8).toNanos();

  public static final long HEARTBEAT = Duration.ofSeconds(1).toNanos();

  /** How often each side must be told the time. */
  public static final long TICK = Duration.ofMillis(250).toNanos();

  /** How long a directory stays shared before the nodes try to cache it again. */
  public static final long SHARING = Duration.ofSeconds(5).toNanos();

  public static final int MAX_SCOPES = 1024;
  public static final int MAX_PATH_CHARS = 300;
  public static final int MAX_BATCH_MESSAGES = 1024;
  public static final int MAX_BATCH_BYTES = 4 << 20;
  public static final int MAX_LEASES_OF_NODE = 2_000_000;
  public static final int MAX_REQUESTS_OF_NODE = 65_536;
  public static final int MAX_MESSAGES_A_SECOND = 250_000;

  private static final Pattern NODE_NAME = Pattern.compile("[A-Za-z0-9][A-Za-z0-9._-]{0,252}");

  private Limits() {}

  public static boolean isNodeName(String text) {
    return NODE_NAME.matcher(text).matches();
  }

  /** A path is only shown to people, so a long one is cut to its end. */
  public static String shortened(String path) {
    return path.length() <= MAX_PATH_CHARS
        ? path
        : "..." + path.substring(path.length() - MAX_PATH_CHARS + 3);
  }
}
