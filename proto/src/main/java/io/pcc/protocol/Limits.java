package io.pcc.protocol;

import java.time.Duration;
import java.util.regex.Pattern;

/** The timeouts, in nanoseconds, and the sizes that both sides must agree on. */
public final class Limits {
  /** The coordinator ends a session this long after its last heartbeat arrived. */
  public static final long SESSION_TIMEOUT = Duration.ofSeconds(10).toNanos();

  /**
   * A node's leases are valid for this long after it sent an acknowledged heartbeat, so its clock
   * may run 20% slow.
   */
  public static final long CLIENT_SESSION_TIMEOUT = Duration.ofSeconds(8).toNanos();

  public static final long HEARTBEAT_INTERVAL = Duration.ofSeconds(1).toNanos();

  /** The interval between each side's ticks. */
  public static final long TICK = Duration.ofMillis(250).toNanos();

  /** How long a directory stays shared before the nodes try to cache it again. */
  public static final long SHARED_PERIOD = Duration.ofSeconds(5).toNanos();

  public static final int MAX_SCOPES = 1024;
  public static final int MAX_PATH_CHARS = 300;
  public static final int MAX_BATCH_MESSAGES = 1024;
  public static final int MAX_BATCH_BYTES = 4 << 20;
  public static final int MAX_LEASES_PER_NODE = 2_000_000;
  public static final int MAX_REQUESTS_PER_NODE = 65_536;
  public static final int MAX_MESSAGES_PER_SECOND = 250_000;

  private static final Pattern NODE_NAME = Pattern.compile("[A-Za-z0-9][A-Za-z0-9._-]{0,252}");

  private Limits() {}

  public static boolean isNodeName(String text) {
    return NODE_NAME.matcher(text).matches();
  }

  /** Paths are for display only, so a long path is cut to its tail. */
  public static String truncatePath(String path) {
    return path.length() <= MAX_PATH_CHARS
        ? path
        : "..." + path.substring(path.length() - MAX_PATH_CHARS + 3);
  }
}
