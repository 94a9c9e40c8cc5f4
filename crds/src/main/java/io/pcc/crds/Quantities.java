package io.pcc.crds;

import static io.pcc.crds.InvalidInputException.quote;

import java.math.BigDecimal;
import java.time.Duration;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Parses the sizes and durations of settings and rules. */
public final class Quantities {
  /** An effectively infinite duration that can be added to a clock without overflow. */
  public static final Duration NEVER = Duration.ofDays(100 * 365);

  private static final int MAX_CACHE_PATHS = 32;
  private static final long MIB = 1 << 20;
  private static final long MAX_READ_AHEAD_BYTES = 4L << 30;
  private static final String NUMBER = "(\\d{1,19}(?:\\.\\d{1,9})?)";
  private static final Pattern SIZE = Pattern.compile(NUMBER + "(?:([kKMGTP])(i?))?(B?)");
  private static final Pattern RULE_SIZE =
      Pattern.compile(SIZE.pattern(), Pattern.CASE_INSENSITIVE);
  private static final Pattern DURATION_PART = Pattern.compile(NUMBER + "(ms|s|m|h|d|w)");

  private Quantities() {}

  /** A cache size in Kubernetes notation: {@code Gi} is 2^30, {@code G} is 10^9. */
  public static long cacheSize(String text) {
    Matcher size = SIZE.matcher(text);
    if (!size.matches()) {
      throw new InvalidInputException(quote(text) + " is not a size such as 512Mi or 100Gi");
    }
    long bytes = scale(size, "i".equals(size.group(3)) ? 1024 : 1000, 1);
    if (bytes < MIB) {
      throw new InvalidInputException(quote(text) + " is less than the smallest size, 1Mi");
    }
    return bytes;
  }

  /** The read-ahead memory: a size in the format of a cache size, or 0 for none. */
  public static long readAheadMemory(String text) {
    long bytes = text.matches("0+([kKMGTP]i?)?B?") ? 0 : cacheSize(text);
    if (bytes > MAX_READ_AHEAD_BYTES) {
      throw new InvalidInputException(quote(text) + " is more than the most for read-ahead, 4Gi");
    }
    return bytes;
  }

  /** A size in Lustre's rule notation: every unit is binary, and a bare number is MiB. */
  public static long ruleSize(String text) {
    Matcher size = RULE_SIZE.matcher(text);
    if (!size.matches()) {
      throw new InvalidInputException(quote(text) + " is not a size such as 64K, 2G or 1Gi");
    }
    return scale(size, 1024, size.group(4).isEmpty() ? MIB : 1);
  }

  /** A duration such as {@code 500ms} or {@code 1h30m}; or {@code 0}, or {@code never}. */
  public static Duration duration(String text) {
    if (text.equalsIgnoreCase("never")) {
      return NEVER;
    }
    if (text.equals("0")) {
      return Duration.ZERO;
    }
    BigDecimal millis = BigDecimal.ZERO;
    Matcher part = DURATION_PART.matcher(text);
    int pos = 0;
    do {
      if (!part.region(pos, text.length()).lookingAt()) {
        throw new InvalidInputException(quote(text) + " is not a duration such as 30s, 5m or 7d");
      }
      millis = millis.add(new BigDecimal(part.group(1)).multiply(millisOf(part.group(2))));
      pos = part.end();
    } while (pos < text.length());
    if (millis.compareTo(BigDecimal.valueOf(NEVER.toMillis())) > 0) {
      throw new InvalidInputException(quote(text) + " is longer than 100 years");
    }
    return Duration.ofMillis(millis.longValue());
  }

  /** How long a call waits for an unresponsive node. */
  public static Duration leaseWait(String text) {
    return checkLeaseWait(duration(text));
  }

  public static Duration checkLeaseWait(Duration wait) {
    if (wait.toSeconds() < 1) {
      throw new InvalidInputException("the lease wait must be 1s or more");
    }
    return wait;
  }

  /** How long a copy may go unused, or unchecked: 1s or more, or never. */
  public static Duration interval(String text) {
    Duration time = duration(text);
    if (time.toSeconds() < 1) {
      throw new InvalidInputException(quote(text) + " is too short: give 1s or more, or never");
    }
    return time;
  }

  public static void checkCachePathCount(int count) {
    if (count < 1 || count > MAX_CACHE_PATHS) {
      throw new InvalidInputException(
          "give 1 to " + MAX_CACHE_PATHS + " cache paths, not " + count);
    }
  }

  /** Bytes per second, in the format of a cache size, with or without {@code /s}. */
  public static long bandwidth(String text) {
    return cacheSize(text.endsWith("/s") ? text.substring(0, text.length() - 2) : text);
  }

  private static BigDecimal millisOf(String unit) {
    return BigDecimal.valueOf(
        switch (unit) {
          case "ms" -> 1;
          case "s" -> 1000;
          case "m" -> 60_000;
          case "h" -> 3_600_000;
          case "d" -> 86_400_000;
          default -> 7 * 86_400_000;
        });
  }

  private static long scale(Matcher size, long base, long bareUnit) {
    String unit = size.group(2);
    BigDecimal factor =
        unit == null
            ? BigDecimal.valueOf(bareUnit)
            : BigDecimal.valueOf(base).pow("KMGTP".indexOf(unit.toUpperCase(Locale.ROOT)) + 1);
    BigDecimal bytes = new BigDecimal(size.group(1)).multiply(factor);
    if (bytes.compareTo(BigDecimal.valueOf(1L << 60)) > 0) {
      throw new InvalidInputException(
          quote(size.group()) + " is more than the largest size, 1024Pi");
    }
    return bytes.longValue();
  }
}
