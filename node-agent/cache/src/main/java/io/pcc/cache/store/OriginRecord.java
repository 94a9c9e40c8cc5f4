package io.pcc.cache.store;

import static java.util.stream.Collectors.joining;

import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;

/**
 * The origin's identity, as recorded in a cache directory's {@code format} after the version line.
 *
 * @param fingerprint the origin's fingerprint, after which the first release reads no further
 * @param facts further identifying facts; names contain no space, and values no line break
 */
public record OriginRecord(String fingerprint, Map<String, String> facts) {
  private static final String ORIGIN = "origin ";

  /** Empty unless the first line is an {@code origin} line. */
  static Optional<OriginRecord> parse(List<String> lines) {
    if (lines.isEmpty() || !lines.getFirst().startsWith(ORIGIN)) {
      return Optional.empty();
    }
    Map<String, String> facts = new HashMap<>();
    for (String fact : lines.subList(1, lines.size())) {
      int space = fact.indexOf(' ');
      if (space > 0) {
        facts.put(fact.substring(0, space), fact.substring(space + 1));
      }
    }
    return Optional.of(new OriginRecord(lines.getFirst().substring(ORIGIN.length()), facts));
  }

  String text() {
    return new TreeMap<>(facts)
        .entrySet().stream()
            .map(fact -> fact.getKey() + " " + fact.getValue() + "\n")
            .collect(joining("", ORIGIN + fingerprint + "\n", ""));
  }
}
