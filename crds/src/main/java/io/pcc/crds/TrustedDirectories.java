package io.pcc.crds;

import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Stream;

/** Parses the directories that have a {@code revalidate} time of their own. */
public final class TrustedDirectories {
  public static final int MAX_COUNT = 100;

  private static final int MAX_PATH_CHARS = 4095;

  private TrustedDirectories() {}

  /** Parses {@code DIR=TIME}. The directory's name may hold an equals sign. */
  public static Map.Entry<String, Duration> parse(String text) {
    int separator = text.lastIndexOf('=');
    if (separator < 0) {
      throw new InvalidInputException(
          InvalidInputException.quote(text) + " is not DIR=TIME, such as datasets=1h");
    }
    return parse(text.substring(0, separator), text.substring(separator + 1));
  }

  /** Returns the path from the origin's root, with no slash at either end, and the time. */
  public static Map.Entry<String, Duration> parse(String directory, String time) {
    List<String> names =
        directory.length() > MAX_PATH_CHARS
            ? List.of()
            : Stream.of(directory.split("/"))
                .filter(name -> !name.isEmpty() && !name.equals("."))
                .toList();
    if (names.isEmpty() || names.contains("..") || directory.contains("\0")) {
      throw new InvalidInputException(
          InvalidInputException.quote(directory)
              + " is not a directory under the origin's root: give a path from there, of up to 4095 characters, with no '..'");
    }
    return Map.entry(String.join("/", names), Quantities.duration(time));
  }

  /** Fails if there are too many, or two name one directory. */
  public static Map<String, Duration> toMap(List<Map.Entry<String, Duration>> entries) {
    if (entries.size() > MAX_COUNT) {
      throw new InvalidInputException(
          "at most " + MAX_COUNT + " directories can have a revalidate time of their own");
    }
    Map<String, Duration> times = new TreeMap<>();
    for (Map.Entry<String, Duration> entry : entries) {
      if (times.put(entry.getKey(), entry.getValue()) != null) {
        throw new InvalidInputException(
            InvalidInputException.quote(entry.getKey()) + " has two revalidate times");
      }
    }
    return times;
  }
}
