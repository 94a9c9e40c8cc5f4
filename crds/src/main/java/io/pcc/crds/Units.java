package io.pcc.crds;

import java.time.Duration;
import java.util.List;
import java.util.Locale;

/** Formats sizes, durations and counts for display. */
public final class Units {
  private static final List<String> PREFIXES = List.of("KiB", "MiB", "GiB", "TiB", "PiB", "EiB");

  private Units() {}

  public static String bytes(long count) {
    if (count < 1024) {
      return count + " B";
    }
    int power = (63 - Long.numberOfLeadingZeros(count)) / 10;
    return String.format(
        Locale.ROOT, "%.1f %s", count / Math.pow(1024, power), PREFIXES.get(power - 1));
  }

  public static String time(Duration time) {
    long seconds = time.toSeconds();
    if (seconds < 60) {
      return String.format(
          Locale.ROOT, seconds < 10 ? "%.2f s" : "%.0f s", time.toMillis() / 1000.0);
    }
    return seconds < 3600
        ? seconds / 60 + " min " + seconds % 60 + " s"
        : seconds / 3600 + " h " + seconds % 3600 / 60 + " min";
  }

  public static long perSecond(long count, Duration time) {
    return (long) (count * 1e9 / Math.max(1, time.toNanos()));
  }

  public static String files(long count) {
    return count(count, "file");
  }

  public static String count(long count, String noun) {
    return count + " " + noun + (count == 1 ? "" : "s");
  }
}
